// octo rm
#include <memory>

#include "absl/time/clock.h"
#include "client/cli/commands.h"
#include "client/cli/objects/batch.h"
#include "client/cli/objects/listing.h"
#include "client/cli/objects/object_path.h"
#include "client/cli/output/output.h"
#include "client/cli/output/progress.h"

namespace octo::cli {
namespace {

constexpr int kDeletesAtOnce = 16;

struct Arguments {
  std::string path;
  bool recursive = false;
};

absl::Status RemoveOne(const Context& context, const Arguments& arguments) {
  OCTO_ASSIGN_OR_RETURN(const ObjectPath path,
                        ObjectPath::ParseObject(arguments.path));
  OCTO_ASSIGN_OR_RETURN(const Client client, context.Connect());
  OCTO_RETURN_IF_ERROR(client.Delete(path.bucket, path.key));
  if (context.json()) {
    PrintJson(Json::Object().Set("bucket", path.bucket).Set("key", path.key));
  } else {
    PrintLine("Deleted " + path.ToString());
  }
  return absl::OkStatus();
}

absl::Status RemoveTree(const Context& context, const Arguments& arguments) {
  OCTO_ASSIGN_OR_RETURN(const auto root, ObjectPath::Parse(arguments.path));
  OCTO_ASSIGN_OR_RETURN(const Client client, context.Connect());
  const absl::Time start = absl::Now();
  ProgressBar bar("rm", "object");
  Batch batch(client, root.bucket, kDeletesAtOnce);
  bool found = false;
  const auto remove = [&](const ObjectInfo& object) {
    found = true;
    return batch.Submit(object.key, [&, object]() -> absl::StatusOr<uint64_t> {
      // Delete only the version that was listed, and not one that was put
      // since.
      OCTO_RETURN_IF_ERROR(
          client.DeleteVersion(root.bucket, object.key, object.version_id));
      bar.Add(1);
      return object.size;
    });
  };
  const std::string prefix = root.FolderPrefix();
  if (root.key != prefix) {
    const absl::StatusOr<ObjectInfo> exact = client.Stat(root.bucket, root.key);
    if (ReasonOf(exact.status()) != reason::kNoSuchKey) {
      OCTO_RETURN_IF_ERROR(exact.ok() ? remove(*exact) : exact.status());
    }
  }
  OCTO_RETURN_IF_ERROR(ForEachObjectUnder(client, root, remove));
  OCTO_ASSIGN_OR_RETURN(const Batch::Totals totals, batch.Finish());
  if (!found && !prefix.empty()) return NothingUnder(root);
  return ReportTotals(totals, "Deleted", start, context.json());
}

}  // namespace

void AddRmCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command rm = root.Subcommand("rm", "Delete an object, or a folder of them");
  rm.Text("PATH", &arguments->path, "The object")
      .ValueName("BUCKET/KEY")
      .Required();
  rm.Flag("-r,--recursive", &arguments->recursive,
          "Delete KEY and every object under KEY/");
  rm.Examples("octo rm photos/2026/cat.jpg\nocto rm -r photos/2025");
  rm.Action([&context, arguments] {
    return arguments->recursive ? RemoveTree(context, *arguments)
                                : RemoveOne(context, *arguments);
  });
}

}  // namespace octo::cli
