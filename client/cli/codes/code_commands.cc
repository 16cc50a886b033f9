// octo code describe | compare | export
#include <fcntl.h>

#include <memory>

#include "client/cli/codes/code_plot.h"
#include "client/cli/codes/code_report.h"
#include "client/cli/codes/code_transit_commands.h"
#include "client/cli/commands.h"
#include "client/cli/output/output.h"
#include "codec/code.h"
#include "codec/families/family.h"
#include "common/base/files.h"
#include "common/status.h"

namespace octo::cli {
namespace {

struct Arguments {
  std::string spec;
  std::vector<std::string> specs;
  std::string svg_path;
  double failure_rate = codec::FailureModel().failures_per_node_year;
  uint64_t node_bytes = static_cast<uint64_t>(codec::FailureModel().node_bytes);
  uint64_t repair_bandwidth =
      static_cast<uint64_t>(codec::FailureModel().repair_bytes_per_second);
};

// Building a code can take seconds, so all names are checked first.
absl::StatusOr<std::vector<CodeReport>> Reports(
    const std::vector<std::string>& names, const Arguments& arguments) {
  if (arguments.node_bytes == 0 || arguments.repair_bandwidth == 0) {
    return UsageError("--node-size and --repair-bandwidth must be above zero");
  }
  const codec::FailureModel model{
      arguments.failure_rate, static_cast<double>(arguments.node_bytes),
      static_cast<double>(arguments.repair_bandwidth)};
  std::vector<codec::CodeSpec> specs;
  for (const std::string& name : names) {
    OCTO_ASSIGN_OR_RETURN(auto spec, codec::CodeSpec::Parse(name));
    specs.push_back(std::move(spec));
  }
  std::vector<CodeReport> reports;
  for (const codec::CodeSpec& spec : specs) {
    ShowStatusLine("Planning the repairs of " + spec.ToString());
    absl::StatusOr<CodeReport> report = ReportOn(spec, model);
    ShowStatusLine("");
    OCTO_RETURN_IF_ERROR(report.status());
    reports.push_back(*std::move(report));
  }
  return reports;
}

absl::Status Describe(const Context& context, const Arguments& arguments) {
  OCTO_ASSIGN_OR_RETURN(const auto reports,
                        Reports({arguments.spec}, arguments));
  if (context.json()) {
    PrintJson(ReportJson(reports[0]));
  } else {
    PrintDescription(reports[0]);
  }
  return absl::OkStatus();
}

absl::Status Compare(const Context& context, const Arguments& arguments) {
  if (codec::CodeSpec::Parse(arguments.svg_path).ok()) {
    return UsageError("--svg takes the file to write, or - for stdout");
  }
  OCTO_ASSIGN_OR_RETURN(const auto reports,
                        Reports(arguments.specs, arguments));
  if (arguments.svg_path == "-") {
    Print(PlotRepairCosts(reports));
    return absl::OkStatus();
  }
  if (!arguments.svg_path.empty()) {
    OCTO_ASSIGN_OR_RETURN(
        const FileDescriptor file,
        OpenFile(arguments.svg_path, O_WRONLY | O_CREAT | O_TRUNC));
    OCTO_RETURN_IF_ERROR(WithContext(
        WriteAll(file.get(), PlotRepairCosts(reports)), arguments.svg_path));
  }
  if (!context.json()) {
    PrintComparison(reports);
    return absl::OkStatus();
  }
  Json codes = Json::Array();
  for (const CodeReport& report : reports) codes.Add(ReportJson(report));
  PrintJson(Json::Object().Set("codes", std::move(codes)));
  return absl::OkStatus();
}

absl::Status Export(const std::string& name) {
  OCTO_ASSIGN_OR_RETURN(const auto code, codec::Code::Create(name));
  Json checks = Json::Array();
  for (const codec::Check& check : code->checks()) {
    Json terms = Json::Array();
    for (const codec::Term& term : check) {
      terms.Add(
          Json::Array().Add(term.chunk).Add(term.row).Add(term.coefficient));
    }
    checks.Add(std::move(terms));
  }
  PrintJson(Json::Object()
                .Set("code", code->spec().ToString())
                .Set("n", code->n())
                .Set("k", code->k())
                .Set("alpha", code->alpha())
                .Set("checks", std::move(checks)));
  return absl::OkStatus();
}

void AddModelOptions(Command command, Arguments& arguments) {
  command.Number("--failure-rate", &arguments.failure_rate, 1e-6, 1000,
                 "Failures per node and year, for MTTDL");
  command.Bytes("--node-size", &arguments.node_bytes,
                "Data on one node, for MTTDL");
  command.Bytes("--repair-bandwidth", &arguments.repair_bandwidth,
                "What a repair reads per second, for MTTDL");
}

}  // namespace

void AddCodeCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command code =
      root.Subcommand("code", "Study and compare codes; needs no cluster");

  Command describe = code.Subcommand(
      "describe", "Show what a code stores, survives and reads to repair");
  describe.Text("SPEC", &arguments->spec, codec::FamilyPatterns()).Required();
  AddModelOptions(describe, *arguments);
  describe.Examples(
      "octo code describe htecx-10-4-64\n"
      "octo code describe blrc-10-6-3 --node-size 8TB --failure-rate 0.05");
  describe.Action(
      [&context, arguments] { return Describe(context, *arguments); });

  Command compare = code.Subcommand("compare", "Show codes side by side");
  compare.Texts("SPEC", &arguments->specs, codec::FamilyPatterns()).Required();
  compare
      .Text("--svg", &arguments->svg_path,
            "Plot repair cost against alpha and overhead; - for stdout")
      .ValueName("FILE");
  AddModelOptions(compare, *arguments);
  compare.Examples(
      "octo code compare rs-10-4 htecx-10-4-16 blrc-10-6-3 --svg codes.svg");
  compare.Action(
      [&context, arguments] { return Compare(context, *arguments); });

  Command exporter =
      code.Subcommand("export", "Print a code's parity checks as JSON");
  exporter.Text("SPEC", &arguments->spec, codec::FamilyPatterns()).Required();
  exporter.Examples("octo code export htecx-4-2-8 > code.json");
  exporter.Action([arguments] { return Export(arguments->spec); });

  AddTransitCommands(code, context);
}

}  // namespace octo::cli
