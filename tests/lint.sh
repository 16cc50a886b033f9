#!/usr/bin/env bash
# Checks formatting and runs the linters. clang-tidy needs the build folder that
# tests/run.sh leaves.
set -euo pipefail
cd "$(dirname "$0")/.."
deploy/install-deps.sh lint

# check PATTERN... -- COMMAND...: runs COMMAND on the project's matching files.
check() {
  local patterns=()
  while [[ $1 != -- ]]; do patterns+=("$1") && shift; done
  git ls-files -z --cached --others --exclude-standard -- "${patterns[@]}" |
    xargs -0 -r "${@:2}"
}

check '*.cc' '*.h' '*.proto' -- clang-format --dry-run --Werror
check '*.sh' .ci/run 'deploy/debian/*' -- shellcheck -x
check '*.py' -- /usr/bin/flake8
check '*.py' ':!*_test.py' -- /usr/bin/mypy --strict --scripts-are-modules
check 'coordinator/console/*.js' -- /usr/bin/tsc --allowJs --checkJs --strict \
  --noEmit --target es2022 --skipLibCheck
check '*.cc' -- tests/tools/tidy.py build
