#include "client/cli/output/output.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <mutex>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "common/base/proto_json.h"
#include "common/base/text.h"

namespace octo::cli {
namespace {

std::mutex terminal_mutex;
bool status_line_shown = false;

void Write(absl::string_view text, std::FILE* stream) {
  if (status_line_shown) std::fputs("\r\033[K", stderr);
  status_line_shown = false;
  std::fwrite(text.data(), 1, text.size(), stream);
  std::fflush(stream);
}

bool StartsCharacter(char byte) { return (byte & 0xc0) != 0x80; }

size_t Width(absl::string_view text) {
  return std::count_if(text.begin(), text.end(), StartsCharacter);
}

// Cuts the text to the terminal's width, since a line that wraps could not be
// erased.
absl::string_view FitTerminal(absl::string_view text) {
  winsize size = {};
  const bool known =
      ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
  size_t room = known ? size.ws_col - 1 : 79;
  for (size_t i = 0; i < text.size(); ++i) {
    if (StartsCharacter(text[i]) && room-- == 0) return text.substr(0, i);
  }
  return text;
}

}  // namespace

void Print(absl::string_view text) {
  const std::lock_guard lock(terminal_mutex);
  Write(text, stdout);
}

void PrintLine(absl::string_view text) { Print(absl::StrCat(text, "\n")); }

void PrintJson(const Json& value) { PrintLine(value.ToString()); }

void PrintJson(const google::protobuf::Message& message) {
  PrintLine(ToJson(message));
}

void PrintNote(absl::string_view text) {
  const std::lock_guard lock(terminal_mutex);
  Write(absl::StrCat(text, "\n"), stderr);
}

void ShowStatusLine(absl::string_view text) {
  static const bool terminal = isatty(STDERR_FILENO) == 1;
  if (!terminal) return;
  const std::lock_guard lock(terminal_mutex);
  Write(FitTerminal(text), stderr);
  status_line_shown = !text.empty();
}

std::string FormatTime(int64_t micros_since_1970) {
  static const absl::TimeZone zone = absl::LocalTimeZone();
  return absl::FormatTime("%Y-%m-%d %H:%M:%S",
                          absl::FromUnixMicros(micros_since_1970), zone);
}

Table::Table(std::vector<std::string> headings) {
  for (std::string& heading : headings) {
    right_aligned_.push_back(absl::StartsWith(heading, ">"));
    if (right_aligned_.back()) heading.erase(0, 1);
  }
  if (!headings.empty()) AddRow(std::move(headings));
}

void Table::AddRow(std::vector<std::string> cells) {
  for (std::string& cell : cells) cell = Printable(cell);
  if (cells.size() > right_aligned_.size()) right_aligned_.resize(cells.size());
  rows_.push_back(std::move(cells));
}

std::string Table::ToString() const {
  std::vector<size_t> widths(right_aligned_.size());
  for (const auto& row : rows_) {
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], Width(row[i]));
    }
  }
  std::string out;
  for (const auto& row : rows_) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - Width(row[i]), ' ');
      absl::StrAppend(
          &line, right_aligned_[i] ? padding + row[i] : row[i] + padding, "  ");
    }
    absl::StrAppend(&out, absl::StripTrailingAsciiWhitespace(line), "\n");
  }
  return out;
}

void Table::Print() const { cli::Print(ToString()); }

}  // namespace octo::cli
