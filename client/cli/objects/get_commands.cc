// octo get
#include <unistd.h>

#include <filesystem>
#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cli/commands.h"
#include "client/cli/objects/batch.h"
#include "client/cli/objects/listing.h"
#include "client/cli/objects/object_path.h"
#include "client/cli/output/output.h"
#include "client/cli/output/progress.h"
#include "common/base/files.h"
#include "common/base/text.h"

namespace octo::cli {
namespace {

struct Arguments {
  std::string source;
  std::string file;
  std::string range;
  bool recursive = false;
  int64_t jobs = 8;
};

absl::Status GetToStdout(const Client& client, const ObjectPath& path,
                         const ByteRange& range) {
  OCTO_ASSIGN_OR_RETURN(ObjectReader reader,
                        client.Open(path.bucket, path.key, range));
  if (isatty(STDOUT_FILENO) == 1) return reader.WriteTo(STDOUT_FILENO);
  ProgressBar bar("get");
  return reader.WriteTo(STDOUT_FILENO, [&](uint64_t bytes) {
    bar.Update(bytes, reader.length());
  });
}

// Returns the bytes written, which it also adds to `bar`.
absl::StatusOr<uint64_t> GetToFile(const Client& client, const ObjectPath& path,
                                   const ByteRange& range,
                                   const std::string& file, ProgressBar& bar,
                                   bool total_is_known) {
  uint64_t written = 0;
  GetFileOptions options{.range = range};
  options.progress = [&](uint64_t bytes, uint64_t total) {
    if (!std::exchange(total_is_known, true)) bar.AddToTotal(total);
    bar.Add(bytes - std::exchange(written, bytes));
  };
  OCTO_RETURN_IF_ERROR(
      client.GetFile(path.bucket, path.key, file, options).status());
  return written;
}

absl::Status GetOne(const Context& context, const Arguments& arguments) {
  OCTO_ASSIGN_OR_RETURN(const ObjectPath path,
                        ObjectPath::ParseObject(arguments.source));
  ByteRange range;
  if (!arguments.range.empty()) {
    OCTO_ASSIGN_OR_RETURN(range, ParseRange(arguments.range));
  }
  OCTO_ASSIGN_OR_RETURN(const Client client, context.Connect());
  if (arguments.file == "-") return GetToStdout(client, path, range);

  std::string file = arguments.file;
  if (std::error_code ignored; std::filesystem::is_directory(file, ignored)) {
    OCTO_ASSIGN_OR_RETURN(
        file,
        PreparePathInside(file, path.key.substr(path.key.rfind('/') + 1)));
  }
  const absl::Time start = absl::Now();
  ProgressBar bar("get");
  OCTO_ASSIGN_OR_RETURN(
      const uint64_t bytes,
      GetToFile(client, path, range, file, bar, /*total_is_known=*/false));
  const absl::Duration took = absl::Now() - start;
  // Print no report if the object went to stdout, where the two would mix.
  if (std::error_code ignored;
      file == "/dev/stdout" ||
      std::filesystem::equivalent(file, "/dev/stdout", ignored)) {
    return absl::OkStatus();
  }
  if (context.json()) {
    PrintJson(Json::Object()
                  .Set("bucket", path.bucket)
                  .Set("key", path.key)
                  .Set("file", file)
                  .Set("bytes", bytes)
                  .Set("seconds", absl::ToDoubleSeconds(took)));
  } else {
    PrintLine(absl::StrCat("Wrote ", Printable(file), " (", FormatBytes(bytes),
                           ") in ", octo::FormatDuration(took)));
  }
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> GetIntoFolder(const Client& client,
                                       const ObjectPath& path, uint64_t size,
                                       absl::string_view relative,
                                       const std::string& folder,
                                       ProgressBar& bar) {
  // S3 tools mark a folder with an empty object whose key ends with a slash.
  const bool marker = size == 0 && path.key.back() == '/';
  if (marker && relative.empty()) return 0;
  if (marker) relative.remove_suffix(1);
  OCTO_ASSIGN_OR_RETURN(const std::string file,
                        PreparePathInside(folder, relative));
  if (!marker) {
    return GetToFile(client, path, {}, file, bar, /*total_is_known=*/true);
  }
  OCTO_RETURN_IF_ERROR(CreateFolders(file));
  return 0;
}

absl::Status GetTree(const Context& context, const Arguments& arguments) {
  if (arguments.file == "-" || !arguments.range.empty()) {
    return UsageError(
        "-r writes whole objects into a folder: it takes neither "
        "- nor --range");
  }
  OCTO_ASSIGN_OR_RETURN(const auto root, ObjectPath::Parse(arguments.source));
  OCTO_ASSIGN_OR_RETURN(const Client client, context.Connect());
  const std::string prefix = root.FolderPrefix();
  const absl::Time start = absl::Now();
  OCTO_ASSIGN_OR_RETURN(
      const ObjectPage first,
      client.List(root.bucket, {.prefix = prefix, .limit = 1}));
  if (first.objects.empty() && !prefix.empty()) {
    if (client.Stat(root.bucket, root.key).ok()) {
      return GetOne(context, arguments);
    }
    return NothingUnder(root);
  }
  OCTO_RETURN_IF_ERROR(CreateFolders(arguments.file));
  ProgressBar bar("get");
  Batch batch(client, root.bucket, static_cast<int>(arguments.jobs));
  const auto fetch = [&](const ObjectInfo& object) {
    bar.AddToTotal(object.size);
    const ObjectPath path{root.bucket, object.key};
    return batch.Submit(path.ToString(), [&, path, size = object.size] {
      return GetIntoFolder(client, path, size, path.key.substr(prefix.size()),
                           arguments.file, bar);
    });
  };
  OCTO_RETURN_IF_ERROR(ForEachObjectUnder(client, root, fetch));
  OCTO_ASSIGN_OR_RETURN(const Batch::Totals totals, batch.Finish());
  return ReportTotals(totals, "Fetched", start, context.json());
}

}  // namespace

void AddGetCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command get = root.Subcommand("get", "Fetch an object, or a folder of them");
  get.Text("SOURCE", &arguments->source, "What to fetch")
      .ValueName("BUCKET/KEY")
      .Required();
  get.Text("FILE", &arguments->file,
           "A file, a folder to put it in, or - for standard output")
      .Required();
  const OptionHandle range =
      get.Text("--range", &arguments->range,
               "Only these bytes, both ends included; also FIRST- and -COUNT")
          .ValueName("FIRST-LAST");
  get.Flag("-r,--recursive", &arguments->recursive,
           "Fetch every object under KEY/ into the folder FILE");
  get.Integer("--jobs", &arguments->jobs, 1, 256, "Objects at once, with -r");
  get.Examples(
      "octo get photos/2026/cat.jpg cat.jpg\n"
      "octo get -r photos/2026 restored\n"
      "octo get backups/src.tar - | tar x\n"
      "octo get logs/today - --range 0-1023");
  get.Action([&context, arguments, range] {
    if (range.given() && arguments->range.empty()) {
      return UsageError("--range is empty");
    }
    if (arguments->file.empty()) return UsageError("FILE is empty");
    return arguments->recursive ? GetTree(context, *arguments)
                                : GetOne(context, *arguments);
  });
}

}  // namespace octo::cli
