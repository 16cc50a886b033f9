// octo bucket create | list | delete
#include <algorithm>
#include <map>
#include <memory>

#include "absl/strings/str_cat.h"
#include "client/cli/admin/cluster_status.h"
#include "client/cli/commands.h"
#include "client/cli/output/output.h"
#include "client/client.h"
#include "codec/code_spec.h"
#include "common/base/text.h"

namespace octo::cli {
namespace {

struct Arguments {
  std::string name;
  std::string code;
};

Json BucketJson(const BucketInfo& bucket) {
  return Json::Object()
      .Set("name", bucket.name)
      .Set("code", bucket.code)
      .Set("created_micros", absl::ToUnixMicros(bucket.created));
}

// Warns if losing one host could lose the bucket's data. Says nothing if the
// user's key may not list the nodes.
void WarnIfAHostIsFatal(Context& context, const BucketInfo& bucket) {
  const auto code = codec::CodeSpec::Parse(bucket.code);
  const auto status = FetchStatus(context);
  if (!code.ok() || !status.ok()) return;
  std::map<std::string, int> hosts;
  for (const v1::NodeReport& node : status->nodes()) {
    if (node.draining() || node.state() == v1::NodeReport::STATE_DEAD) continue;
    ++hosts[node.host().empty() ? FormatId(node.id()) : node.host()];
  }
  int places = 0;
  for (const auto& [host, nodes] : hosts) {
    places += std::min(nodes, code->tolerates());
  }
  if (places >= code->n()) return;
  PrintNote(absl::StrCat(
      "Warning: ", bucket.name, " will not survive the loss of a host. ",
      bucket.code, " can lose ", code->tolerates(), " of its ", code->n(),
      " chunks, and on ", Counted(hosts.size(), "host"),
      " one has to hold more. Add hosts, or choose another code with `octo "
      "recode`."));
}

absl::Status Create(Context& context, const Arguments& arguments) {
  OCTO_ASSIGN_OR_RETURN(const Client client, context.Connect());
  OCTO_ASSIGN_OR_RETURN(const BucketInfo bucket,
                        client.CreateBucket(arguments.name, arguments.code));
  if (context.json()) {
    PrintJson(BucketJson(bucket));
  } else {
    PrintLine(absl::StrCat("Created bucket ", bucket.name, " with code ",
                           bucket.code));
  }
  WarnIfAHostIsFatal(context, bucket);
  return absl::OkStatus();
}

absl::Status List(const Context& context) {
  OCTO_ASSIGN_OR_RETURN(const Client client, context.Connect());
  OCTO_ASSIGN_OR_RETURN(const auto buckets, client.ListBuckets());
  Json list = Json::Array();
  Table table({"BUCKET", "CODE", "CREATED"});
  for (const BucketInfo& bucket : buckets) {
    list.Add(BucketJson(bucket));
    table.AddRow({bucket.name, bucket.code,
                  FormatTime(absl::ToUnixMicros(bucket.created))});
  }
  if (context.json()) {
    PrintJson(Json::Object().Set("buckets", list));
  } else if (buckets.empty()) {
    PrintNote("No buckets. Create one with `octo bucket create NAME`.");
  } else {
    table.Print();
  }
  return absl::OkStatus();
}

absl::Status Delete(const Context& context, const std::string& name) {
  OCTO_ASSIGN_OR_RETURN(const Client client, context.Connect());
  OCTO_RETURN_IF_ERROR(client.DeleteBucket(name));
  if (context.json()) {
    PrintJson(Json::Object().Set("name", name));
  } else {
    PrintLine(absl::StrCat("Deleted bucket ", name));
  }
  return absl::OkStatus();
}

}  // namespace

void AddBucketCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command bucket = root.Subcommand("bucket", "Create, list and delete buckets");

  Command create = bucket.Subcommand("create", "Create a bucket");
  create
      .Text("NAME", &arguments->name,
            "Lower-case letters, digits, dots, hyphens and underscores")
      .Required();
  create
      .Text("--code", &arguments->code,
            "The erasure code; the default follows the number of nodes")
      .ValueName("SPEC");
  create.Examples(
      "octo bucket create photos\n"
      "octo bucket create archive --code htecx-10-4-64");
  create.Action([&context, arguments] { return Create(context, *arguments); });

  Command list = bucket.Subcommand("list", "List buckets and their codes");
  list.Examples("octo bucket list --json");
  list.Action([&context] { return List(context); });

  Command remove = bucket.Subcommand("delete", "Delete an empty bucket");
  remove.Text("NAME", &arguments->name, "The bucket").Required();
  remove.Examples("octo rm -r photos/ && octo bucket delete photos");
  remove.Action(
      [&context, arguments] { return Delete(context, arguments->name); });
}

}  // namespace octo::cli
