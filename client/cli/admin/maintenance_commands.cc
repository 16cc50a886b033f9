// octo maintenance start | end | list, and octo ok-to-stop
#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client/cli/admin/cluster_status.h"
#include "client/cli/commands.h"
#include "client/cli/output/json_list.h"
#include "client/cli/output/output.h"
#include "common/base/text.h"
#include "common/status.h"

namespace octo::cli {
namespace {

using Groups = google::protobuf::RepeatedPtrField<v1::NodeGroup>;
using Windows = google::protobuf::RepeatedPtrField<v1::MaintenanceWindow>;

// Not shorter, because each check makes the coordinator call every node.
constexpr absl::Duration kCheckInterval = absl::Seconds(1);

struct Arguments {
  std::vector<std::string> nodes;
  std::vector<std::string> hosts;
  std::vector<std::string> racks;
  absl::Duration length = absl::Hours(1);
  bool wait = false;
  absl::Duration timeout;
};

void AddGroupOptions(Command command, Arguments& arguments) {
  command
      .Texts("--node", &arguments.nodes,
             "A node's id, or enough of its first digits")
      .ValueName("ID");
  command.Texts("--host", &arguments.hosts, "Every node of this host")
      .ValueName("NAME");
  command.Texts("--rack", &arguments.racks, "Every node of this rack")
      .ValueName("NAME");
}

absl::StatusOr<Groups> GroupsOf(const Arguments& arguments) {
  Groups groups;
  for (const auto& [kind, names] :
       {std::pair(v1::NodeGroup::KIND_NODE, &arguments.nodes),
        std::pair(v1::NodeGroup::KIND_HOST, &arguments.hosts),
        std::pair(v1::NodeGroup::KIND_RACK, &arguments.racks)}) {
    for (const std::string& name : *names) {
      v1::NodeGroup& group = *groups.Add();
      group.set_kind(kind);
      group.set_name(IsUtf8(name) ? name : Printable(name));
    }
  }
  if (!groups.empty()) return groups;
  return UsageError("give --node, --host or --rack; see `octo node list`");
}

absl::Status PrintWindows(const Context& context, const Windows& windows) {
  if (context.json()) {
    JsonListPrinter list("maintenance");
    for (const v1::MaintenanceWindow& window : windows) list.Add(window);
    list.Finish();
  } else if (windows.empty()) {
    PrintLine("Nothing is in maintenance");
  } else {
    Table table({"IN MAINTENANCE", ">NODES", "ENDS IN"});
    for (const v1::MaintenanceWindow& window : windows) {
      table.AddRow({DescribeGroup(window.group()),
                    absl::StrCat(window.nodes_size()),
                    FormatDuration(absl::Seconds(window.seconds_left()))});
    }
    table.Print();
  }
  return absl::OkStatus();
}

absl::Status Start(Context& context, const Arguments& arguments) {
  v1::StartMaintenanceRequest request;
  OCTO_ASSIGN_OR_RETURN(*request.mutable_groups(), GroupsOf(arguments));
  request.set_seconds(
      absl::ToInt64Seconds(absl::Ceil(arguments.length, absl::Seconds(1))));
  v1::StartMaintenanceResponse response;
  OCTO_RETURN_IF_ERROR(context.Call(request, &response));
  return PrintWindows(context, response.maintenance());
}

absl::Status End(Context& context, const Arguments& arguments) {
  v1::EndMaintenanceRequest request;
  OCTO_ASSIGN_OR_RETURN(*request.mutable_groups(), GroupsOf(arguments));
  v1::EndMaintenanceResponse response;
  OCTO_RETURN_IF_ERROR(context.Call(request, &response));
  return PrintWindows(context, response.maintenance());
}

absl::Status List(Context& context) {
  OCTO_ASSIGN_OR_RETURN(const auto status, FetchStatus(context));
  return PrintWindows(context, status.maintenance());
}

std::string Reasons(const v1::CheckStopResponse& verdict) {
  return Printable(absl::StrJoin(verdict.reasons(), "; "));
}

absl::StatusOr<v1::CheckStopResponse> AwaitVerdict(Context& context,
                                                   const Arguments& arguments) {
  v1::CheckStopRequest request;
  OCTO_ASSIGN_OR_RETURN(*request.mutable_groups(), GroupsOf(arguments));
  const absl::Time deadline = arguments.timeout == absl::ZeroDuration()
                                  ? absl::InfiniteFuture()
                                  : absl::Now() + arguments.timeout;
  for (bool first = true;; first = false) {
    v1::CheckStopResponse verdict;
    const absl::Status asked =
        context.Call(request, &verdict, kSlowCallTimeout);
    // No answer is worth waiting out too, since the coordinator may be on the
    // machine that has just been rebooted.
    const bool may_change = asked.ok() ? !verdict.ok()
                                       : absl::IsUnavailable(asked) ||
                                             absl::IsDeadlineExceeded(asked);
    if (!may_change || !arguments.wait || absl::Now() >= deadline) {
      OCTO_RETURN_IF_ERROR(asked);
      return verdict;
    }
    if (first) {
      PrintNote(absl::StrCat("Waiting: ",
                             asked.ok() ? Reasons(verdict) : asked.message()));
    }
    absl::SleepFor(kCheckInterval);
  }
}

absl::Status OkToStop(Context& context, const Arguments& arguments) {
  if (arguments.timeout != absl::ZeroDuration() && !arguments.wait) {
    return UsageError("--timeout limits --wait; give both or neither");
  }
  OCTO_ASSIGN_OR_RETURN(const auto verdict, AwaitVerdict(context, arguments));
  const std::string nodes = Counted(verdict.nodes_size(), "node");
  if (context.json()) {
    PrintJson(verdict);
  } else if (!verdict.ok()) {
    PrintLine(absl::StrCat("NOT ok to stop ", nodes, ": ", Reasons(verdict)));
  } else {
    PrintLine(absl::StrCat(
        "OK to stop ", nodes, ": all data stays readable and puts go on",
        verdict.puts().narrowed_buckets() > 0 ? ", with fewer chunks meanwhile"
                                              : ""));
  }
  return verdict.ok() ? absl::OkStatus() : ReportedFailure();
}

}  // namespace

void AddMaintenanceCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command maintenance = root.Subcommand(
      "maintenance", "Have repair wait for nodes that will be away for long");

  Command start = maintenance.Subcommand(
      "start", "Rebuild nothing of these nodes, however long they are silent");
  AddGroupOptions(start, *arguments);
  start.Duration("--for", &arguments->length,
                 "When it ends by itself; at most 7d");
  start.Examples(
      "octo maintenance start --host store-3\n"
      "octo maintenance start --rack r2 --for 4h");
  start.Action([&context, arguments] { return Start(context, *arguments); });

  Command end = maintenance.Subcommand("end", "End it before its time is up");
  AddGroupOptions(end, *arguments);
  end.Examples("octo maintenance end --rack r2");
  end.Action([&context, arguments] { return End(context, *arguments); });

  Command list = maintenance.Subcommand("list", "List what is in maintenance");
  list.Examples("octo maintenance list --json");
  list.Action([&context] { return List(context); });

  Command check = root.Subcommand(
      "ok-to-stop", "Exit with 0 if gets and puts go on without these nodes");
  AddGroupOptions(check, *arguments);
  check.Flag("--wait", &arguments->wait, "Ask again until the answer is yes");
  check.Duration("--timeout", &arguments->timeout,
                 "Give up waiting after this long; 0 is never");
  check.Examples(
      "octo ok-to-stop --rack r2\n"
      "octo ok-to-stop --host store-3 --wait && ssh store-3 reboot");
  check.Action([&context, arguments] { return OkToStop(context, *arguments); });
}

}  // namespace octo::cli
