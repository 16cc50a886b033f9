// octo repair limits | resume
#include <memory>
#include <optional>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/output.h"
#include "common/status.h"
#include "common/text.h"
#include "proto/admin.pb.h"

namespace octo::cli {
namespace {

// Empty and 0 stand for options that were not given.
struct Arguments {
  int64_t concurrency = 0;
  std::string rate;
  std::string rebalance_rate;
  std::string scrub_rate;
  std::string scrub_interval;
};

absl::StatusOr<v1::Limits> ParseLimits(const Arguments& arguments) {
  v1::Limits limits;
  if (arguments.concurrency > 0) {
    limits.set_repair_concurrency(static_cast<uint32_t>(arguments.concurrency));
  }
  for (const auto& [text, set] :
       {std::pair(&arguments.rate, &v1::Limits::set_repair_rate),
        std::pair(&arguments.rebalance_rate, &v1::Limits::set_rebalance_rate),
        std::pair(&arguments.scrub_rate, &v1::Limits::set_scrub_rate)}) {
    if (text->empty()) continue;
    OCTO_ASSIGN_OR_RETURN(const uint64_t rate, ParseBytes(*text));
    (limits.*set)(rate);
  }
  if (!arguments.scrub_interval.empty()) {
    OCTO_ASSIGN_OR_RETURN(const absl::Duration interval,
                          ParseDuration(arguments.scrub_interval));
    limits.set_scrub_interval_seconds(
        absl::ToInt64Seconds(absl::Ceil(interval, absl::Seconds(1))));
  }
  return limits;
}

std::string FormatRate(uint64_t rate) {
  return rate == 0 ? "unlimited" : FormatBytes(rate) + "/s a node";
}

absl::Status SetLimits(Context& context, const Arguments& arguments) {
  const absl::StatusOr<v1::Limits> given = ParseLimits(arguments);
  if (!given.ok()) return UsageError(given.status().message());
  v1::SetLimitsRequest request;
  *request.mutable_limits() = *given;
  v1::SetLimitsResponse response;
  OCTO_RETURN_IF_ERROR(context.Call(request, &response));
  const v1::Limits& limits = response.limits();
  if (context.json()) {
    PrintJson(limits);
    return absl::OkStatus();
  }
  const uint64_t interval = limits.scrub_interval_seconds();
  Table table;
  table.AddRow(
      {"concurrency", absl::StrCat(limits.repair_concurrency(), " a node")});
  table.AddRow({"rate", FormatRate(limits.repair_rate())});
  table.AddRow({"rebalance-rate", FormatRate(limits.rebalance_rate())});
  table.AddRow({"scrub-rate", FormatRate(limits.scrub_rate())});
  table.AddRow(
      {"scrub-interval",
       interval == 0 ? "never" : FormatDuration(absl::Seconds(interval))});
  table.Print();
  return absl::OkStatus();
}

absl::Status Resume(Context& context) {
  v1::ResumeRepairResponse response;
  OCTO_RETURN_IF_ERROR(context.Call(v1::ResumeRepairRequest(), &response));
  if (context.json()) {
    PrintJson(response);
  } else if (response.nodes().empty()) {
    PrintLine("Every node is up, so no outage is pausing repair");
  } else {
    PrintLine(absl::StrCat("Repair goes on without ",
                           Counted(response.nodes_size(), "absent node")));
  }
  return absl::OkStatus();
}

}  // namespace

void AddRepairCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command repair = root.Subcommand("repair", "Limit or resume background work");

  Command limits = repair.Subcommand(
      "limits", "Show or change each node's limits; a rate of 0 is unlimited");
  limits.Integer("--concurrency", &arguments->concurrency, 1, 64,
                 "Repairs that a node carries out at once");
  limits
      .Text("--rate", &arguments->rate,
            "Bytes a second for repairs, drains and drills")
      .ValueName("SIZE");
  limits
      .Text("--rebalance-rate", &arguments->rebalance_rate,
            "Bytes a second for filling new nodes")
      .ValueName("SIZE");
  limits
      .Text("--scrub-rate", &arguments->scrub_rate,
            "Bytes a second for scrubbing")
      .ValueName("SIZE");
  limits
      .Text("--scrub-interval", &arguments->scrub_interval,
            "From the start of one scrub to the next; 0 is never")
      .ValueName("DURATION");
  limits.Examples(
      "octo repair limits\n"
      "octo repair limits --rate 50MiB --scrub-interval 30d");
  limits.Action(
      [&context, arguments] { return SetLimits(context, *arguments); });

  Command resume = repair.Subcommand(
      "resume", "Rebuild although many nodes have vanished together");
  resume.Examples("octo repair resume");
  resume.Action([&context] { return Resume(context); });
}

}  // namespace octo::cli
