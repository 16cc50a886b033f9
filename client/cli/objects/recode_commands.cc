// octo recode
#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cli/commands.h"
#include "client/cli/output/output.h"
#include "client/cli/output/progress.h"
#include "common/base/text.h"
#include "common/status.h"
#include "proto/recode.pb.h"

namespace octo::cli {
namespace {

using Progress = v1::RecodeProgress;

struct Arguments {
  std::string bucket;
  std::string code;
  bool wait = false;
};

absl::StatusOr<Progress> Start(Context& context, const Arguments& arguments) {
  v1::StartRecodeRequest request;
  request.set_bucket(arguments.bucket);
  request.set_code(arguments.code);
  v1::StartRecodeResponse response;
  // The coordinator may have to build the code first, which is slow if it is
  // wide.
  OCTO_RETURN_IF_ERROR(context.Call(request, &response, absl::Minutes(2)));
  return response.progress();
}

absl::StatusOr<Progress> Ask(Context& context, const std::string& bucket) {
  v1::GetRecodeRequest request;
  request.set_bucket(bucket);
  v1::GetRecodeResponse response;
  OCTO_RETURN_IF_ERROR(context.Call(request, &response));
  return response.progress();
}

absl::StatusOr<Progress> Await(Context& context, Progress progress) {
  const std::string code = progress.code();
  ProgressBar bar("Recoding");
  while (progress.state() == Progress::STATE_RUNNING) {
    bar.Update(progress.recoded_bytes(), 0);
    absl::SleepFor(kPollInterval);
    OCTO_ASSIGN_OR_RETURN(progress, Ask(context, progress.bucket()));
    if (progress.code() != code) {
      return absl::AbortedError(
          absl::StrCat("another recode, to ", progress.code(),
                       ", has taken the place of this one"));
    }
  }
  return progress;
}

void Report(const Progress& progress) {
  const std::string done =
      absl::StrCat(Counted(progress.recoded_objects(), "object"), " (",
                   FormatBytes(progress.recoded_bytes()), ")");
  if (progress.state() == Progress::STATE_DONE) {
    PrintLine(absl::StrCat("Bucket ", progress.bucket(), " now uses ",
                           progress.code(), ": recoded ", done));
    return;
  }
  PrintLine(absl::StrCat("Recoding bucket ", progress.bucket(), " to ",
                         progress.code(), ": ", done, " so far"));
  for (const v1::RecodeFailure& failure : progress.failures()) {
    PrintLine(absl::StrCat("  ", Printable(failure.key()), ": ",
                           Printable(failure.error())));
  }
  if (progress.state() == Progress::STATE_RUNNING) {
    PrintNote(absl::StrCat("Follow it with `octo recode ", progress.bucket(),
                           " --wait`."));
  }
}

absl::Status Recode(Context& context, const Arguments& arguments) {
  if (!IsUtf8(arguments.bucket) || !IsUtf8(arguments.code)) {
    return absl::InvalidArgumentError("names of buckets and codes are ASCII");
  }
  OCTO_ASSIGN_OR_RETURN(Progress progress, arguments.code.empty()
                                               ? Ask(context, arguments.bucket)
                                               : Start(context, arguments));
  if (arguments.wait) {
    OCTO_ASSIGN_OR_RETURN(progress, Await(context, progress));
  }
  if (context.json()) {
    PrintJson(progress);
  } else {
    Report(progress);
  }
  if (progress.state() != Progress::STATE_STALLED) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      Counted(progress.failed_objects(), "object"),
      " could not be recoded and kept the old code; the coordinator keeps "
      "trying, and `octo fsck` may say why"));
}

}  // namespace

void AddRecodeCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command recode =
      root.Subcommand("recode", "Move a bucket's objects to another code");
  recode.Text("BUCKET", &arguments->bucket, "The bucket").Required();
  const OptionHandle code =
      recode
          .Text("--code", &arguments->code,
                "The new code; without it, show the bucket's last recode")
          .ValueName("SPEC");
  recode.Flag("--wait", &arguments->wait, "Return once every object has moved");
  recode.Examples(
      "octo recode photos --code htecx-10-4-64 --wait\n"
      "octo recode photos");
  recode.Action([&context, arguments, code] {
    if (code.given() && arguments->code.empty()) {
      return UsageError("--code is empty");
    }
    return Recode(context, *arguments);
  });
}

}  // namespace octo::cli
