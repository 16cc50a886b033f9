// octo status
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/admin/cluster_status.h"
#include "client/cli/commands.h"
#include "client/cli/output/output.h"
#include "common/base/text.h"
#include "common/status.h"

namespace octo::cli {
namespace {

std::string DescribeHealth(const v1::GetStatusResponse& status) {
  const std::string degraded = Counted(status.degraded_stripes(), "stripe");
  switch (status.health()) {
    case v1::HEALTH_HEALTHY:
      return status.puts().refused_buckets() > 0
                 ? "no data is at risk, but puts are refused"
                 : "healthy";
    case v1::HEALTH_DEGRADED:
      if (status.degraded_stripes() == 0) {
        return absl::StrCat(
            "degraded: ", Counted(status.crowded_stripes(), "stripe"),
            " crowded into too few hosts or racks; see `octo fsck`");
      }
      return absl::StrCat("degraded: ", degraded,
                          " short of a chunk, all readable; see `octo fsck`");
    case v1::HEALTH_UNAVAILABLE:
      return absl::StrCat(
          "UNAVAILABLE: ", Counted(status.unavailable_stripes(), "stripe"),
          " cannot be read, ", degraded, " degraded; see `octo fsck`");
    default:
      if (!status.loading() && status.stripes() == 0 &&
          status.foreign_nodes() > 0) {
        return "not known: this may be the wrong metadata";
      }
      return status.loading()
                 ? "not known yet: the coordinator is loading the stripes"
                 : absl::StrCat("not known yet: ",
                                Counted(status.unchecked_nodes(), "node"),
                                " still to be checked");
  }
}

std::string DescribeNodes(const v1::GetStatusResponse& status) {
  int suspect = 0;
  int dead = 0;
  int draining = 0;
  for (const v1::NodeReport& node : status.nodes()) {
    suspect += node.state() == v1::NodeReport::STATE_SUSPECT;
    dead += node.state() == v1::NodeReport::STATE_DEAD;
    draining += node.draining();
  }
  std::string text = absl::StrCat(status.nodes_up(), " up");
  if (suspect > 0) absl::StrAppend(&text, ", ", suspect, " suspect");
  if (dead > 0) absl::StrAppend(&text, ", ", dead, " dead");
  if (draining > 0) absl::StrAppend(&text, "; ", draining, " draining");
  if (suspect + dead + draining > 0) text += "; see `octo node list`";
  return text;
}

std::string DescribeMargins(const v1::GetStatusResponse& status) {
  std::vector<std::string> parts;
  for (const v1::MarginCount& count : status.stripes_by_margin()) {
    parts.push_back(count.margin() < 0
                        ? absl::StrCat(count.stripes(), " cannot be read")
                        : absl::StrCat(count.stripes(), " can lose ",
                                       Counted(count.margin(), "more chunk")));
  }
  return parts.empty() ? "none" : absl::StrJoin(parts, ", ");
}

std::string DescribeTolerance(const v1::GetStatusResponse& status) {
  const v1::Tolerance& tolerance = status.tolerance();
  std::string text = absl::StrCat(Counted(tolerance.nodes(), "node"), ", or ",
                                  Counted(tolerance.hosts(), "host"));
  std::set<std::string> racks;
  for (const v1::NodeReport& node : status.nodes()) racks.insert(node.rack());
  if (racks.size() > 1) text += ", or " + Counted(tolerance.racks(), "rack");
  if (status.crowded_stripes() > 0) {
    absl::StrAppend(&text, "; more after spreading ",
                    Counted(status.crowded_stripes(), "crowded stripe"));
  }
  return text;
}

std::string DescribePuts(const v1::PutOutlook& puts) {
  return puts.refused_buckets() > 0
             ? absl::StrCat("REFUSED in ",
                            Counted(puts.refused_buckets(), "bucket"), ": ",
                            puts.reason())
             : absl::StrCat("stored with fewer chunks in ",
                            Counted(puts.narrowed_buckets(), "bucket"), ": ",
                            puts.reason());
}

std::string DescribeRepair(const v1::GetStatusResponse& status) {
  const v1::RepairProgress& repair = status.repair();
  if (!repair.pause_reason().empty()) return "PAUSED: " + repair.pause_reason();
  std::string text = repair.rebalancing() ? "rebalancing" : "idle";
  if (repair.backlog_stripes() > 0) {
    text = absl::StrCat(Counted(repair.backlog_stripes(), "stripe"), " (",
                        FormatBytes(repair.backlog_bytes()), ") to go");
    if (repair.seconds_left() > 0) {
      absl::StrAppend(
          &text, " at ", FormatBytes(repair.bytes_per_second()), "/s, about ",
          FormatDuration(absl::Seconds(repair.seconds_left())), " left");
    }
  }
  if (repair.rebuilt_bytes() + repair.moved_bytes() > 0) {
    absl::StrAppend(&text, "; ", FormatBytes(repair.rebuilt_bytes()),
                    " rebuilt and ", FormatBytes(repair.moved_bytes()),
                    " moved so far");
  }
  return text;
}

std::string DescribeScrub(const v1::ScrubProgress& scrub) {
  if (scrub.running_nodes() > 0) {
    return absl::StrCat("running on ", Counted(scrub.running_nodes(), "node"),
                        ", ", FormatBytes(scrub.verified_bytes()), " verified");
  }
  if (scrub.skipped_nodes() > 0) {
    return absl::StrCat("waiting for ", Counted(scrub.skipped_nodes(), "node"));
  }
  return scrub.finished_micros() == 0
             ? "no full pass yet"
             : "every node since " + FormatTime(scrub.finished_micros());
}

void PrintStatus(const v1::GetStatusResponse& status) {
  Table table;
  table.AddRow({"Health", DescribeHealth(status)});
  for (const std::string& warning : status.coordinator_warnings()) {
    table.AddRow({"Warning", warning});
  }
  if (!status.puts().reason().empty()) {
    table.AddRow({"Puts", DescribePuts(status.puts())});
  }
  table.AddRow({"Nodes", DescribeNodes(status)});
  for (const v1::MaintenanceWindow& window : status.maintenance()) {
    table.AddRow(
        {"Maintenance",
         absl::StrCat(DescribeGroup(window.group()), ", ends in ",
                      FormatDuration(absl::Seconds(window.seconds_left())))});
  }
  table.AddRow(
      {"Capacity", absl::StrCat(FormatBytes(status.free_bytes()), " free of ",
                                FormatBytes(status.capacity_bytes()))});
  table.AddRow(
      {"Data", absl::StrCat(FormatBytes(status.object_bytes()), " stored as ",
                            FormatBytes(status.stored_bytes()))});
  table.AddRow({"Stripes", DescribeMargins(status)});
  if (status.stripes() > 0 && status.health() != v1::HEALTH_UNKNOWN) {
    table.AddRow({"Can lose", DescribeTolerance(status)});
  }
  const v1::RepairProgress& repair = status.repair();
  table.AddRow({"Repair", DescribeRepair(status)});
  if (repair.stuck_stripes() > 0) {
    table.AddRow({"Stuck", Counted(repair.stuck_stripes(), "stripe")});
    std::string last;
    for (const v1::StripeProblem& problem : repair.stuck()) {
      std::string line = ObjectName(problem) + ": " + problem.reason();
      if (line != last) table.AddRow({"", line});
      last = std::move(line);
    }
  }
  table.AddRow({"Scrub", DescribeScrub(status.scrub())});
  if (!status.deletion_hold().empty()) {
    table.AddRow({"Deletion", "ON HOLD: " + status.deletion_hold()});
    // An older coordinator gives no advice.
    table.AddRow({"", status.deletion_advice().empty()
                          ? "run `octo metadata rebuild`, then `octo metadata "
                            "resume-deletions`"
                          : status.deletion_advice()});
  }
  table.Print();
}

absl::Status ShowStatus(Context& context) {
  OCTO_ASSIGN_OR_RETURN(const auto status, FetchSettledStatus(context));
  if (context.json()) {
    PrintJson(status);
  } else {
    PrintStatus(status);
  }
  if (!status.loading()) return absl::OkStatus();
  // Fail, so that a script does not take partial counts for complete ones.
  return absl::UnavailableError(
      "the coordinator has not loaded every stripe yet; try again");
}

}  // namespace

void AddStatusCommands(Command root, Context& context) {
  Command status =
      root.Subcommand("status", "Show health, capacity and repair progress");
  status.Examples("octo status\nocto status --json");
  status.Action([&context] { return ShowStatus(context); });
}

}  // namespace octo::cli
