#include "client/cli/codes/code_transit_commands.h"

#include <algorithm>
#include <cmath>
#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/output/output.h"
#include "codec/transit/ssac_simulation.h"
#include "codec/transit/transport_analysis.h"
#include "common/base/text.h"
#include "common/status.h"

namespace octo::cli {
namespace {

constexpr int kRecodingTrials = 200;
constexpr int kPathsAlwaysListed = 8;

struct SsacArguments {
  int64_t generation = 32;
  int64_t sparsity = 3;
  uint64_t packet_bytes = 1024;
  int64_t relays = codec::RelayChain().relays;
  int64_t buffer = codec::RelayChain().buffer_packets;
  double loss_rate = codec::RelayChain().loss_rate;
  int64_t runs = 100;
  int64_t seed = 1;
};

struct TransportArguments {
  int64_t packets = 16;
  int64_t paths = 3;
  double overhead = 0.5;
  uint64_t packet_bytes = 1024;
  double loss_rate = 0.2;
  int64_t messages = 10'000;
  int64_t seed = 1;
};

// How recoding fares when a relay buffers one eighth of a generation of
// packets, two eighths, and so on up to all of it.
absl::StatusOr<Json> RecodingByBuffer(const codec::SsacFormat& format,
                                      uint64_t seed) {
  Json list = Json::Array();
  int previous = 1;
  for (int eighths = 1; eighths <= 8; ++eighths) {
    const int buffer = format.generation() * eighths / 8;
    if (buffer <= previous) continue;
    previous = buffer;
    OCTO_ASSIGN_OR_RETURN(
        const double success,
        codec::MeasureRecoding(format, buffer, kRecodingTrials, seed));
    list.Add(Json::Object().Set("buffer", buffer).Set("success", success));
  }
  return list;
}

absl::StatusOr<Json> RunSsac(const SsacArguments& arguments) {
  OCTO_ASSIGN_OR_RETURN(
      const auto format,
      codec::SsacFormat::Create(static_cast<int>(arguments.generation),
                                static_cast<int>(arguments.sparsity),
                                arguments.packet_bytes));
  const codec::RelayChain chain{static_cast<int>(arguments.relays),
                                static_cast<int>(arguments.buffer),
                                arguments.loss_rate};
  double sent = 0;
  double received = 0;
  int64_t attempts = 0;
  int64_t recoded = 0;
  for (int64_t run = 0; run < arguments.runs; ++run) {
    OCTO_ASSIGN_OR_RETURN(
        const auto delivery,
        codec::SimulateSsac(format, chain, arguments.seed + run));
    sent += delivery.sent;
    received += delivery.received;
    attempts += delivery.recode_attempts;
    recoded += delivery.recoded;
  }
  OCTO_ASSIGN_OR_RETURN(Json recoding,
                        RecodingByBuffer(format, arguments.seed));
  const codec::OtherHeaderBits others = codec::CompareHeaders(format);
  const auto runs = static_cast<double>(arguments.runs);
  return Json::Object()
      .Set("generation", format.generation())
      .Set("sparsity", format.sparsity())
      .Set("header_bits", Json::Object()
                              .Set("ssac", format.header_bits())
                              .Set("full_vector", others.full_vector)
                              .Set("parity_check", others.parity_check)
                              .Set("erasure_decoding", others.erasure_decoding))
      .Set("verified_generations", arguments.runs)
      .Set("packets_sent", sent / runs)
      .Set("extra_packets", received / runs - format.generation())
      .Set("recode_attempts", attempts)
      .Set("recoded", recoded)
      .Set("recoding", std::move(recoding));
}

void PrintSsac(const Json& report) {
  PrintLine(absl::StrFormat(
      "Decoded and compared %d generations of %d packets.\n"
      "On average %.1f packets were sent, and the receiver needed %.1f extra.\n"
      "Relays filled %d of %d gaps by recoding.\n",
      report["verified_generations"].integer(), report["generation"].integer(),
      report["packets_sent"].number(), report["extra_packets"].number(),
      report["recoded"].integer(), report["recode_attempts"].integer()));
  const Json& bits = report["header_bits"];
  Table headers({"HEADER", ">BITS", ">TIMES SSAC"});
  for (const auto& [key, name] :
       {std::pair{"ssac", "SSAC"},
        {"erasure_decoding", "erasure-decoding compression"},
        {"parity_check", "parity-check compression"},
        {"full_vector", "full vector"}}) {
    headers.AddRow(
        {name, absl::StrCat(bits[key].integer()),
         absl::StrFormat("%.1f", bits[key].number() / bits["ssac"].number())});
  }
  headers.Print();
  PrintLine();
  Table recoding({">BUFFER", ">RECODING SUCCEEDS"});
  for (const Json& row : report["recoding"].items()) {
    recoding.AddRow(
        {absl::StrCat(row["buffer"].integer()),
         absl::StrFormat("%.1f %%", 100 * row["success"].number())});
  }
  recoding.Print();
}

Json RangeJson(const codec::TransportShape& shape, int paths) {
  const auto range =
      codec::FindOperationalRange(shape.k, paths, shape.packet_bytes);
  const auto overhead = [&](int n) {
    return static_cast<double>(n - shape.k) / shape.k;
  };
  return Json::Object()
      .Set("paths", paths)
      .Set("least_overhead", range ? overhead(range->least_n) : Json())
      .Set("most_overhead", range ? overhead(range->most_n) : Json());
}

absl::StatusOr<Json> RunTransport(const TransportArguments& arguments) {
  const int k = static_cast<int>(arguments.packets);
  // Subtract a little, or floating-point error would round 0.1 * 30 up to 4.
  const int n = k + static_cast<int>(std::ceil(arguments.overhead * k - 1e-9));
  const codec::TransportShape shape{k, n, static_cast<int>(arguments.paths),
                                    arguments.packet_bytes};
  if (k + n > codec::Transport::kMaxPackets) {
    return absl::InvalidArgumentError(
        absl::StrCat(k, " source and ", n, " coded packets are more than ",
                     codec::Transport::kMaxPackets,
                     " in all; lower --packets or --overhead"));
  }
  OCTO_ASSIGN_OR_RETURN(const auto transport, codec::Transport::Create(shape));
  OCTO_ASSIGN_OR_RETURN(
      const int64_t lost,
      codec::SimulateTransport(transport, arguments.loss_rate,
                               arguments.messages, arguments.seed));
  Json ranges = Json::Array();
  for (int paths = 2; paths <= kPathsAlwaysListed; ++paths) {
    ranges.Add(RangeJson(shape, paths));
  }
  if (shape.paths > kPathsAlwaysListed) {
    ranges.Add(RangeJson(shape, shape.paths));
  }
  const codec::Exposure exposure = transport.WorstExposure();
  const int busiest_path = (n + shape.paths - 1) / shape.paths;
  return Json::Object()
      .Set("k", k)
      .Set("n", n)
      .Set("paths", shape.paths)
      .Set("survivable", transport.Survivable())
      .Set("secret", transport.Secret())
      .Set("packets_revealed", exposure.packets_revealed)
      .Set("bits_to_guess", exposure.bits_to_guess)
      .Set("operational_range", std::move(ranges))
      .Set("loss_after_decoding",
           codec::LossAfterDecoding(k, n, arguments.loss_rate))
      .Set("loss_with_a_path_down",
           codec::LossAfterDecoding(k, n - busiest_path, arguments.loss_rate))
      .Set("simulated_messages", arguments.messages)
      .Set("simulated_loss",
           static_cast<double>(lost) / static_cast<double>(arguments.messages));
}

// Rounded down, because --overhead rounds up to a whole packet: typed back in,
// either end of a range is inside it.
std::string OverheadText(const Json& overhead) {
  return absl::StrCat(std::floor(overhead.number() * 1000) / 1000);
}

void PrintTransport(const Json& report) {
  const auto yes_no = [&](const char* key) {
    return report[key].boolean() ? "yes" : "no";
  };
  Table facts;
  facts.AddRow(
      {"Packets", absl::StrFormat("%d coded into %d, on %s",
                                  report["k"].integer(), report["n"].integer(),
                                  Counted(report["paths"].integer(), "path"))});
  facts.AddRow({"Survives a failed path", yes_no("survivable")});
  facts.AddRow(
      {"Secret from one path",
       absl::StrFormat("%s: %d packets revealed, %d bits to guess",
                       yes_no("secret"), report["packets_revealed"].integer(),
                       report["bits_to_guess"].integer())});
  facts.AddRow({"Loss after decoding",
                absl::StrFormat("%.3g (%.3g with a path down)",
                                report["loss_after_decoding"].number(),
                                report["loss_with_a_path_down"].number())});
  facts.AddRow(
      {"Loss in simulation",
       absl::StrFormat("%.3g of %d messages", report["simulated_loss"].number(),
                       report["simulated_messages"].integer())});
  facts.Print();
  PrintLine();
  Table ranges({">PATHS", "OVERHEAD THAT IS SURVIVABLE AND SECRET"});
  for (const Json& row : report["operational_range"].items()) {
    ranges.AddRow(
        {absl::StrCat(row["paths"].integer()),
         row["least_overhead"].is_null()
             ? "none"
             : absl::StrCat(OverheadText(row["least_overhead"]), " to ",
                            OverheadText(row["most_overhead"]))});
  }
  ranges.Print();
  PrintLine(
      "\nThis is not encryption: there is no key, and a listener who can "
      "guess\npart of a message can work out more.");
}

absl::Status Show(const Context& context, const absl::StatusOr<Json>& report,
                  void (*print)(const Json&)) {
  OCTO_RETURN_IF_ERROR(report.status());
  if (context.json()) {
    PrintJson(*report);
  } else {
    print(*report);
  }
  return absl::OkStatus();
}

void AddSsacCommand(Command code, Context& context) {
  constexpr int kMost = codec::SsacFormat::kMaxGeneration;
  auto arguments = std::make_shared<SsacArguments>();
  Command ssac = code.Subcommand(
      "ssac", "Simulate network coding with compact headers over lossy relays");
  ssac.Integer("--generation", &arguments->generation, 2, kMost,
               "Source packets that are coded together");
  ssac.Integer("--sparsity", &arguments->sparsity, 1, kMost,
               "Source packets in each coded packet");
  ssac.Bytes("--packet-size", &arguments->packet_bytes, "Payload of a packet");
  ssac.Integer("--relays", &arguments->relays, 0, 16, "Relays in a line");
  ssac.Integer("--buffer", &arguments->buffer, 1, kMost,
               "Packets that a relay keeps");
  ssac.Number("--loss-rate", &arguments->loss_rate, 0, 0.9,
              "Share of packets lost on each hop");
  ssac.Integer("--runs", &arguments->runs, 1, 10'000, "Generations to send");
  ssac.Integer("--seed", &arguments->seed, 0, INT32_MAX, "For all randomness");
  ssac.Examples("octo code ssac --generation 64 --sparsity 4 --loss-rate 0.2");
  ssac.Action([&context, arguments] {
    return Show(context, RunSsac(*arguments), PrintSsac);
  });
}

void AddTransportCommand(Command code, Context& context) {
  constexpr int kMost = codec::Transport::kMaxPackets;
  auto arguments = std::make_shared<TransportArguments>();
  Command transport = code.Subcommand(
      "transport",
      "Analyse coded packets over disjoint paths (not encryption)");
  transport.Integer("--packets", &arguments->packets, 1, kMost / 2,
                    "Source packets in a message");
  transport.Integer("--paths", &arguments->paths, 1, kMost, "Disjoint paths");
  transport.Number("--overhead", &arguments->overhead, 0, kMost,
                   "Extra packets per source packet: 0.5 sends half more");
  transport.Bytes("--packet-size", &arguments->packet_bytes,
                  "Payload of a packet");
  transport.Number("--loss-rate", &arguments->loss_rate, 0, 1,
                   "Share of packets lost on the way");
  transport.Integer("--messages", &arguments->messages, 1, 10'000'000,
                    "Messages to simulate");
  transport.Integer("--seed", &arguments->seed, 0, INT32_MAX,
                    "For all randomness");
  transport.Examples(
      "octo code transport --paths 4 --overhead 0.5 --loss-rate 0.1");
  transport.Action([&context, arguments] {
    return Show(context, RunTransport(*arguments), PrintTransport);
  });
}

}  // namespace

void AddTransitCommands(Command code, Context& context) {
  AddSsacCommand(code, context);
  AddTransportCommand(code, context);
}

}  // namespace octo::cli
