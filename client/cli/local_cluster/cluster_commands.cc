// octo cluster up | down
#include <algorithm>
#include <memory>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/cli/commands.h"
#include "client/cli/local_cluster/local_cluster.h"
#include "client/cli/output/output.h"
#include "common/base/dead_after.h"
#include "common/base/text.h"
#include "common/status.h"

namespace octo::cli {
namespace {

constexpr int64_t kMaxNodes = 256;
constexpr int64_t kMaxCoordinators = 7;

// Zero, false and empty leave a setting as it is.
struct Arguments {
  std::string dir;
  int64_t nodes = 0;
  int64_t racks = 0;
  int64_t coordinators = 0;
  std::string dead_after;
  std::string gc_grace;
  bool s3 = false;
  bool tls = false;
  bool force = false;
};

std::string ShellWord(const std::string& word) {
  const bool plain = std::all_of(word.begin(), word.end(), [](char c) {
    return absl::ascii_isalnum(c) || absl::StrContains("/.,:_-+", c);
  });
  if (plain) return word;
  return absl::StrCat("'", absl::StrReplaceAll(word, {{"'", R"('\'')"}}), "'");
}

absl::Status CheckDuration(const char* flag, const std::string& text) {
  if (text.empty()) return absl::OkStatus();
  const absl::Status parsed = octo::ParseDuration(text).status();
  return parsed.ok() ? parsed : UsageError(WithContext(parsed, flag).message());
}

// The coordinator checks this too, but by then a bad value would have been
// saved, and the running coordinator stopped.
absl::Status CheckDeadAfter(const std::string& text) {
  if (text.empty()) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(CheckDuration("--dead-after", text));
  const absl::Status valid = ValidateDeadAfter(*octo::ParseDuration(text));
  return valid.ok() ? valid : UsageError(valid.message());
}

ClusterSettings Merge(const Arguments& given, ClusterSettings settings) {
  if (given.nodes != 0) settings.nodes = static_cast<int>(given.nodes);
  if (given.racks != 0) settings.racks = static_cast<int>(given.racks);
  if (given.coordinators != 0) {
    settings.coordinators = static_cast<int>(given.coordinators);
  }
  if (!given.dead_after.empty()) settings.dead_after = given.dead_after;
  if (!given.gc_grace.empty()) settings.gc_grace = given.gc_grace;
  settings.s3 |= given.s3;
  settings.tls |= given.tls;
  return settings;
}

void PrintExport(const char* variable, const Json& value) {
  if (value.is_null()) return;
  PrintLine(absl::StrCat("  export ", variable, "=", ShellWord(value.text())));
}

void PrintNextSteps(const ClusterLayout& layout) {
  const Json cluster = layout.ToJson();
  PrintLine(absl::StrCat(
      "The cluster in ", layout.dir(),
      " is up: ", Counted(layout.settings().coordinators, "coordinator"),
      " and ", Counted(layout.settings().nodes, "node"), "."));
  if (!cluster["console"].is_null()) {
    PrintLine("Console: " + cluster["console"].text());
  }
  PrintLine("\nTo use it:");
  PrintExport("OCTO_ENDPOINT", cluster["endpoint"]);
  PrintExport("OCTO_CA_FILE", cluster["ca_file"]);
  PrintExport("OCTO_KEY_FILE", cluster["key_file"]);
  PrintLine("  octo bucket create photos\n  octo put FILE photos/");
  if (const Json& s3 = cluster["s3"]; !s3.is_null()) {
    PrintLine("\nWith the AWS CLI:");
    PrintExport("AWS_ACCESS_KEY_ID", s3["access_key"]);
    PrintExport("AWS_SECRET_ACCESS_KEY", s3["secret_key"]);
    PrintExport("AWS_DEFAULT_REGION", "us-east-1");
    PrintLine("  aws --endpoint-url " + s3["endpoint"].text() + " s3 ls");
  }
  PrintLine("\nTo stop it, keeping the data:\n  octo cluster down --dir " +
            ShellWord(layout.dir()));
}

absl::Status Up(const Context& context, const Arguments& arguments) {
  if (arguments.dir.empty()) return UsageError("--dir is empty");
  OCTO_RETURN_IF_ERROR(CheckDeadAfter(arguments.dead_after));
  OCTO_RETURN_IF_ERROR(CheckDuration("--gc-grace", arguments.gc_grace));
  OCTO_ASSIGN_OR_RETURN(const auto cluster,
                        LocalCluster::Open(arguments.dir, /*create=*/true));
  const ClusterLayout& layout = cluster->layout();
  ShowStatusLine("Starting the cluster...");
  const absl::Status started = cluster->Up(Merge(arguments, layout.settings()));
  ShowStatusLine("");
  OCTO_RETURN_IF_ERROR(started);
  const int nodes = layout.settings().nodes;
  if (arguments.nodes != 0 && arguments.nodes < nodes) {
    PrintNote(absl::StrCat("The cluster keeps its ", nodes,
                           " nodes; `octo node drain` takes one out."));
  }
  for (const std::string& note : cluster->notes()) PrintNote(note);
  if (context.json()) {
    PrintJson(layout.ToJson());
  } else {
    PrintNextSteps(layout);
  }
  return absl::OkStatus();
}

absl::Status Down(const Context& context, const Arguments& arguments) {
  OCTO_ASSIGN_OR_RETURN(const auto cluster,
                        LocalCluster::Open(arguments.dir, /*create=*/false));
  OCTO_ASSIGN_OR_RETURN(const int stopped,
                        cluster->Down(absl::Seconds(arguments.force ? 0 : 30)));
  if (context.json()) {
    PrintJson(Json::Object().Set("stopped", stopped));
  } else {
    PrintLine(absl::StrCat("Stopped ", Counted(stopped, "daemon"),
                           ". To start again: octo cluster up --dir ",
                           ShellWord(cluster->layout().dir())));
  }
  return absl::OkStatus();
}

void AddUpOptions(Command up, Arguments& arguments) {
  up.Integer("--nodes", &arguments.nodes, 1, kMaxNodes,
             "Storage nodes; 17 in a new cluster. A larger number adds some");
  up.Integer("--racks", &arguments.racks, 1, kMaxNodes,
             "Racks to spread new nodes over; 1 in a new cluster");
  up.Text("--dead-after", &arguments.dead_after,
          "How long a node may be silent before its chunks are rebuilt")
      .ValueName("TIME");
  up.Text("--gc-grace", &arguments.gc_grace,
          "How long the chunks of deleted objects are kept")
      .ValueName("TIME");
  up.Flag("--s3", &arguments.s3,
          "Start the S3 gateway and create a key for it");
  up.Integer(
      "--coordinators", &arguments.coordinators, 1, kMaxCoordinators,
      "More than one also starts as many etcd members; new clusters only");
  up.Flag("--tls", &arguments.tls,
          "Require TLS and access keys; new clusters only");
}

}  // namespace

void AddClusterCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command cluster =
      root.Subcommand("cluster", "Start and stop a cluster on this machine");

  Command up = cluster.Subcommand(
      "up", "Start a local cluster, or whatever of it is not running");
  up.Text("--dir", &arguments->dir, "Holds the data, logs and settings")
      .ValueName("DIR")
      .Required();
  AddUpOptions(up, *arguments);
  up.Examples(
      "octo cluster up --dir ~/octo\n"
      "octo cluster up --dir ~/octo --nodes 18    adds a node\n"
      "octo cluster up --dir ~/ha --nodes 6 --racks 3 --coordinators 3 --tls");
  up.Action([&context, arguments] { return Up(context, *arguments); });

  Command down =
      cluster.Subcommand("down", "Stop a local cluster and keep its data");
  down.Text("--dir", &arguments->dir, "The folder given to `cluster up`")
      .ValueName("DIR")
      .Required();
  down.Flag("--force", &arguments->force,
            "Kill the daemons without waiting for them to shut down");
  down.Examples("octo cluster down --dir ~/octo");
  down.Action([&context, arguments] { return Down(context, *arguments); });
}

}  // namespace octo::cli
