#include "client/cli/codes/code_report.h"

#include <algorithm>
#include <optional>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/output/output.h"
#include "codec/stripe_layout.h"
#include "common/base/text.h"
#include "common/status.h"

namespace octo::cli {
namespace {

using codec::RepairCost;

struct LossKind {
  const char* key;
  const char* label;
  std::optional<RepairCost> cost;
};

std::vector<LossKind> LossKinds(const codec::Analysis& analysis) {
  return {{"data", "one data chunk", analysis.data},
          {"any", "any one chunk", analysis.any},
          {"double_data", "two data chunks", analysis.double_data},
          {"double_any", "any two chunks", analysis.double_any}};
}

// One field of the repair cost for each kind of loss. It is null for a kind
// that the code never survives.
template <typename Field>
Json ByLossKind(const codec::Analysis& analysis, Field RepairCost::*field) {
  Json values = Json::Object();
  for (const LossKind& kind : LossKinds(analysis)) {
    values.Set(kind.key, kind.cost ? Json((*kind.cost).*field) : Json());
  }
  return values;
}

std::string Fixed(double value, int digits = 2) {
  return absl::StrFormat("%.*f", digits, value);
}

// Never rounds up to 100 %, which would promise too much.
std::string Percent(double share) {
  return Fixed(share < 1 ? std::min(100 * share, 99.99) : 100) + " %";
}

std::string Percent(const codec::SurvivedShare& survived) {
  return (survived.sampled ? "~" : "") + Percent(survived.share);
}

std::string MeanCost(const std::optional<RepairCost>& cost) {
  return cost ? (cost->sampled ? "~" : "") + Fixed(cost->mean) : "-";
}

std::string Years(double years) { return absl::StrFormat("%.1e", years); }

std::string ModelNote(const codec::FailureModel& model) {
  return absl::StrFormat(
      "MTTDL assumes %g failures per node and year, %s per node and repairs "
      "that read %s/s.",
      model.failures_per_node_year,
      FormatBytes(static_cast<uint64_t>(model.node_bytes)),
      FormatBytes(static_cast<uint64_t>(model.repair_bytes_per_second)));
}

Json DecodingJson(const CodeReport& report) {
  const int k = report.spec.k();
  const int m = report.spec.m();
  Json vector = Json::Array();
  for (int extra = 0; extra <= m; ++extra) {
    const codec::SurvivedShare& survived = report.analysis.survived[m - extra];
    vector.Add(Json::Object()
                   .Set("chunks", k + extra)
                   .Set("losses", m - extra)
                   .Set("survived", survived.share)
                   .Set("sampled", survived.sampled)
                   .Set("random_gf2", codec::RandomCodeDecodes(2, k, extra))
                   .Set("random_gf4", codec::RandomCodeDecodes(4, k, extra)));
  }
  return vector;
}

void PrintRepairs(const codec::Analysis& analysis) {
  Table table({"REPAIR OF", ">CHUNKS READ", ">AT WORST", ">HELPERS", ">SEEKS"});
  for (const LossKind& kind : LossKinds(analysis)) {
    if (!kind.cost) continue;
    table.AddRow({kind.label, MeanCost(kind.cost), Fixed(kind.cost->worst),
                  Fixed(kind.cost->helpers, 1), Fixed(kind.cost->seeks, 1)});
  }
  table.Print();
}

// The chance that a stripe can be decoded from each number of remaining chunks.
// Papers call this column the vector of exact decoding probability.
void PrintSurvival(const CodeReport& report) {
  const int k = report.spec.k();
  const int m = report.spec.m();
  Table table(
      {">CHUNKS LEFT", ">LOST", ">DECODES", ">RANDOM GF(2)", ">RANDOM GF(4)"});
  for (int extra = 0; extra <= m; ++extra) {
    table.AddRow({absl::StrCat(k + extra), absl::StrCat(m - extra),
                  Percent(report.analysis.survived[m - extra]),
                  Percent(codec::RandomCodeDecodes(2, k, extra)),
                  Percent(codec::RandomCodeDecodes(4, k, extra))});
  }
  table.Print();
}

}  // namespace

absl::StatusOr<CodeReport> ReportOn(const codec::CodeSpec& spec,
                                    const codec::FailureModel& model) {
  OCTO_ASSIGN_OR_RETURN(const auto code, codec::Code::Create(spec));
  OCTO_ASSIGN_OR_RETURN(const auto analysis, codec::Analyze(*code));
  return CodeReport{spec, analysis, model,
                    codec::MeanYearsToDataLoss(*code, analysis, model)};
}

Json ReportJson(const CodeReport& report) {
  const codec::CodeSpec& spec = report.spec;
  const codec::Analysis& analysis = report.analysis;
  return Json::Object()
      .Set("code", spec.ToString())
      .Set("n", spec.n())
      .Set("k", spec.k())
      .Set("alpha", spec.alpha())
      .Set("tolerates", spec.tolerates())
      .Set("overhead", analysis.overhead)
      .Set("full_stripe_bytes", codec::FullStripeBytes(spec))
      .Set("repair_cost", ByLossKind(analysis, &RepairCost::mean))
      .Set("worst_repair_cost", ByLossKind(analysis, &RepairCost::worst))
      .Set("helpers", ByLossKind(analysis, &RepairCost::helpers))
      .Set("seeks", ByLossKind(analysis, &RepairCost::seeks))
      .Set("sampled", ByLossKind(analysis, &RepairCost::sampled))
      .Set("cut_set_bound", analysis.cut_set_bound)
      .Set("cost_over_bound", analysis.any.mean / analysis.cut_set_bound)
      .Set("update", Json::Object()
                         .Set("sub_chunks", analysis.update.sub_chunks)
                         .Set("chunks", analysis.update.chunks))
      .Set("decoding_probability", DecodingJson(report))
      .Set("mttdl_years", report.mttdl_years);
}

void PrintDescription(const CodeReport& report) {
  const codec::CodeSpec& spec = report.spec;
  const codec::Analysis& analysis = report.analysis;
  const uint64_t stripe = codec::FullStripeBytes(spec);
  Table facts;
  facts.AddRow({"Code", spec.ToString()});
  facts.AddRow({"Chunks", absl::StrCat(spec.k(), " data + ", spec.m(),
                                       " parity, each of ",
                                       Counted(spec.alpha(), "sub-chunk"))});
  facts.AddRow(
      {"Full stripe", absl::StrCat(FormatBytes(stripe), " in sub-chunks of ",
                                   FormatBytes(codec::SubChunkBytes(
                                       spec.k(), spec.alpha(), stripe)))});
  facts.AddRow({"Storage", Fixed(analysis.overhead) + " bytes per byte"});
  facts.AddRow({"Survives", "any " + Counted(spec.tolerates(), "lost chunk")});
  facts.AddRow(
      {"Repair", absl::StrFormat(
                     "%.0f %% of Reed-Solomon's reads; %.2f times the cut-set "
                     "bound of %.2f chunks",
                     100 * analysis.any.mean / spec.k(),
                     analysis.any.mean / analysis.cut_set_bound,
                     analysis.cut_set_bound)});
  facts.AddRow(
      {"Update",
       absl::StrFormat("one data sub-chunk changes %.1f sub-chunks in %.1f "
                       "chunks",
                       analysis.update.sub_chunks, analysis.update.chunks)});
  facts.AddRow({"MTTDL", Years(report.mttdl_years) + " years"});
  facts.Print();
  PrintLine();
  PrintRepairs(analysis);
  if (spec.tolerates() < spec.m() || spec.family() == "bxor") {
    PrintLine();
    PrintSurvival(report);
  }
  PrintLine();
  PrintLine(ModelNote(report.model));
}

void PrintComparison(const std::vector<CodeReport>& reports) {
  Table table({"CODE", ">STORAGE", ">SURVIVES", ">ONE MORE", ">DATA", ">ANY",
               ">WORST", ">2 DATA", ">2 ANY", ">/BOUND", ">HELPERS", ">SEEKS",
               ">UPDATE", ">MTTDL"});
  for (const CodeReport& report : reports) {
    const codec::Analysis& analysis = report.analysis;
    const int tolerates = report.spec.tolerates();
    table.AddRow(
        {report.spec.ToString(), Fixed(analysis.overhead),
         absl::StrCat(tolerates),
         tolerates < report.spec.m() ? Percent(analysis.survived[tolerates + 1])
                                     : "-",
         MeanCost(analysis.data), MeanCost(analysis.any),
         Fixed(analysis.any.worst), MeanCost(analysis.double_data),
         MeanCost(analysis.double_any),
         Fixed(analysis.any.mean / analysis.cut_set_bound),
         Fixed(analysis.any.helpers, 1), Fixed(analysis.any.seeks, 1),
         Fixed(analysis.update.sub_chunks, 1), Years(report.mttdl_years)});
  }
  table.Print();
  PrintLine();
  PrintLine("DATA to 2 ANY: chunks read to repair one or two. MTTDL: years.");
  PrintLine(ModelNote(reports.front().model));
}

}  // namespace octo::cli
