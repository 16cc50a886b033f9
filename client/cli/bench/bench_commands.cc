// octo bench
#include <atomic>
#include <csignal>
#include <memory>
#include <utility>

#include "absl/algorithm/container.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "client/cli/bench/bench_load.h"
#include "client/cli/commands.h"
#include "client/cli/output/output.h"
#include "client/cli/output/progress.h"
#include "codec/code_spec.h"
#include "common/base/text.h"

namespace octo::cli {
namespace {

constexpr char kOwnBucket[] = "octo-bench";
// Every operation's latency is kept in memory, so their number is limited.
constexpr int64_t kMaxOperations = 10'000'000;
constexpr absl::Duration kDefaultTime = absl::Seconds(3);
constexpr const char* kPhases[] = {"put", "get", "stat", "list", "clean"};
// A prime, so that its multiples visit every object, in a scattered order.
constexpr uint64_t kScatter = 1'000'000'007;

struct Arguments {
  std::vector<std::string> sizes;
  std::vector<std::string> phases;
  std::string bucket = kOwnBucket;
  std::string code;
  int64_t concurrency = 8;
  // 0 if not given.
  int64_t count = 0;
  absl::Duration duration;
  uint64_t memory_bytes = ClientOptions().memory_bytes;
};

std::atomic<bool> interrupted = false;

// After this, the first signal lets the run stop and clean up, and a second one
// ends the process at once.
void CatchInterruptions() {
  struct sigaction action {};
  action.sa_handler = [](int) { interrupted = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

// Splits each value at its commas, and returns all the pieces.
std::vector<std::string> Words(const std::vector<std::string>& values,
                               const std::string& fallback) {
  std::vector<std::string> words;
  for (const std::string& value :
       values.empty() ? std::vector{fallback} : values) {
    for (const absl::string_view word : absl::StrSplit(value, ',')) {
      words.emplace_back(word);
    }
  }
  return words;
}

class Benchmark {
 public:
  Benchmark(Client client, const Arguments& arguments,
            std::vector<std::string> phases)
      : client_(std::move(client)),
        arguments_(arguments),
        phases_(std::move(phases)) {}

  absl::Status Run(const std::vector<uint64_t>& sizes);
  void Report(bool json) const;

 private:
  bool Has(absl::string_view phase) const {
    return absl::c_linear_search(phases_, phase);
  }
  bool Reads() const { return Has("get") || Has("stat") || Has("list"); }
  absl::Status OpenBucket();
  absl::Status MeasureSize(uint64_t size);
  absl::Status Measure(const std::string& phase, uint64_t size, Load load,
                       const std::function<absl::Status(uint64_t)>& operation);
  absl::Status DeleteObjects() const;

  const Client client_;
  const Arguments& arguments_;
  const std::vector<std::string> phases_;
  BucketInfo bucket_;
  bool created_bucket_ = false;
  Json results_ = Json::Array();
  Table table_{{"PHASE", ">SIZE", ">OPS", ">MB/S", ">OPS/S", ">P50 MS",
                ">P90 MS", ">P99 MS", ">MAX MS"}};
};

absl::Status Benchmark::Run(const std::vector<uint64_t>& sizes) {
  absl::Status status = OpenBucket();
  const bool only_cleans = !Has("put") && !Reads();
  if (only_cleans && absl::IsNotFound(status)) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(status);

  for (size_t i = 0; i < sizes.size() && status.ok(); ++i) {
    status = MeasureSize(sizes[i]);
    // Cleaning deletes the objects of every size. If an earlier run put them,
    // the gets of the remaining sizes still need them.
    const bool last = i + 1 == sizes.size();
    if (Has("clean") && (Has("put") || last)) status.Update(DeleteObjects());
  }
  if (Has("clean") && (created_bucket_ || bucket_.name == kOwnBucket)) {
    const absl::Status deleted = client_.DeleteBucket(bucket_.name);
    if (ReasonOf(deleted) != reason::kBucketNotEmpty) status.Update(deleted);
  }
  return status;
}

absl::Status Benchmark::OpenBucket() {
  auto bucket = client_.GetBucket(arguments_.bucket);
  if (absl::IsNotFound(bucket.status()) && Has("put")) {
    bucket = client_.CreateBucket(arguments_.bucket, arguments_.code);
    created_bucket_ = true;
  }
  OCTO_ASSIGN_OR_RETURN(bucket_, std::move(bucket));
  if (arguments_.code.empty()) return absl::OkStatus();
  OCTO_ASSIGN_OR_RETURN(const auto spec,
                        codec::CodeSpec::Parse(arguments_.code));
  if (spec.ToString() == bucket_.code) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("bucket ", bucket_.name, " has the code ", bucket_.code,
                   "; name another with --bucket"));
}

absl::Status Benchmark::MeasureSize(uint64_t size) {
  const BenchObjects objects(client_, bucket_.name, size);
  const bool timed = arguments_.duration > absl::ZeroDuration();
  const bool limited = timed || arguments_.count > 0;
  Load load{.threads = static_cast<int>(arguments_.concurrency),
            .count = static_cast<uint64_t>(
                arguments_.count > 0 ? arguments_.count : kMaxOperations)};
  if (timed) load.duration = arguments_.duration;

  Load brief = load;
  if (!limited) brief.duration = kDefaultTime;

  if (Has("put")) {
    OCTO_RETURN_IF_ERROR(Measure("put", size, brief,
                                 [&](uint64_t i) { return objects.Put(i); }));
  }
  if (!Reads()) return absl::OkStatus();
  OCTO_ASSIGN_OR_RETURN(const std::vector<uint64_t> numbers, objects.List());
  if (numbers.empty()) {
    return absl::FailedPreconditionError(
        absl::StrCat("there are no objects of ", FormatBytes(size),
                     " to read; run with --phase put first"));
  }
  const auto pick = [&](uint64_t i) {
    return numbers[i * kScatter % numbers.size()];
  };
  if (Has("get")) {
    if (!limited) load.count = numbers.size();
    OCTO_RETURN_IF_ERROR(Measure("get", size, load, [&](uint64_t i) {
      return objects.GetAndVerify(pick(i));
    }));
  }
  if (Has("stat")) {
    OCTO_RETURN_IF_ERROR(Measure("stat", size, brief, [&](uint64_t i) {
      return objects.Stat(pick(i));
    }));
  }
  if (!Has("list")) return absl::OkStatus();
  return Measure("list", size, brief,
                 [&](uint64_t i) { return objects.ListAfter(pick(i)); });
}

absl::Status Benchmark::Measure(
    const std::string& phase, uint64_t size, Load load,
    const std::function<absl::Status(uint64_t)>& operation) {
  const uint64_t moved = phase == "put" || phase == "get" ? size : 0;
  ProgressBar progress(absl::StrCat(phase, " ", FormatBytes(size)));
  OCTO_ASSIGN_OR_RETURN(const Timings timings,
                        RunLoad(load, [&](uint64_t number) {
                          if (interrupted)
                            return absl::CancelledError("interrupted");
                          absl::Status status = operation(number);
                          progress.Add(moved);
                          return status;
                        }));
  const uint64_t count = timings.latencies.size();
  const double seconds = absl::ToDoubleSeconds(timings.elapsed);
  const double rate = static_cast<double>(count) / seconds;
  const double bytes_per_second = rate * static_cast<double>(moved);
  std::vector<std::string> row = {
      phase, FormatBytes(size), absl::StrCat(count),
      absl::StrFormat("%.1f", bytes_per_second / 1e6),
      absl::StrFormat("%.1f", rate)};
  Json latency = Json::Object();
  for (const int percent : {50, 90, 99, 100}) {
    const double ms = absl::ToDoubleMilliseconds(timings.Percentile(percent));
    latency.Set(percent == 100 ? "max" : absl::StrCat("p", percent), ms);
    row.push_back(absl::StrFormat("%.1f", ms));
  }
  table_.AddRow(std::move(row));
  results_.Add(
      Json::Object()
          .Set("phase", phase)
          .Set("size", size)
          .Set("operations", count)
          .Set("bytes", count * moved)
          .Set("seconds", seconds)
          .Set("bytes_per_second", bytes_per_second)
          .Set("operations_per_second", rate)
          .Set("latency_ms", latency)
          .Set("client_cpu_seconds", absl::ToDoubleSeconds(timings.cpu)));
  return absl::OkStatus();
}

absl::Status Benchmark::DeleteObjects() const {
  ProgressBar progress("clean", "object");
  ListOptions options{.prefix = BenchObjects::kKeyPrefix};
  do {
    OCTO_ASSIGN_OR_RETURN(const ObjectPage page,
                          client_.List(bucket_.name, options));
    if (!page.objects.empty()) {
      const Load load{.threads = 16, .count = page.objects.size()};
      OCTO_RETURN_IF_ERROR(RunLoad(load, [&](uint64_t i) {
                             return client_.DeleteVersion(
                                 bucket_.name, page.objects[i].key,
                                 page.objects[i].version_id);
                           }).status());
    }
    progress.Add(page.objects.size());
    options.start_after = page.next;
  } while (!options.start_after.empty());
  return absl::OkStatus();
}

void Benchmark::Report(bool json) const {
  if (json) {
    PrintJson(Json::Object()
                  .Set("bucket", arguments_.bucket)
                  .Set("code", bucket_.code)
                  .Set("concurrency", arguments_.concurrency)
                  .Set("results", results_));
  } else if (results_.size() > 0) {
    PrintLine(absl::StrCat(bucket_.code, ", ", arguments_.concurrency,
                           " in flight",
                           Has("get") ? ", every byte read verified" : ""));
    table_.Print();
  }
}

absl::Status Bench(const Context& context, const Arguments& arguments) {
  std::vector<uint64_t> sizes;
  for (const std::string& word : Words(arguments.sizes, "4KiB,4MiB,64MiB")) {
    const auto size = ParseBytes(word);
    if (!size.ok()) return UsageError(size.status().message());
    sizes.push_back(*size);
  }
  std::vector<std::string> phases = Words(arguments.phases, "put,get,clean");
  for (const std::string& phase : phases) {
    if (absl::c_linear_search(kPhases, phase)) continue;
    return UsageError(
        absl::StrCat("--phase is put, get, stat, list or clean, not '",
                     Printable(phase), "'"));
  }
  OCTO_ASSIGN_OR_RETURN(ClientOptions options, context.Options());
  options.memory_bytes = arguments.memory_bytes;
  OCTO_ASSIGN_OR_RETURN(Client client, Client::Create(options));

  CatchInterruptions();
  Benchmark benchmark(std::move(client), arguments, std::move(phases));
  OCTO_RETURN_IF_ERROR(benchmark.Run(sizes));
  benchmark.Report(context.json());
  return absl::OkStatus();
}

}  // namespace

void AddBenchCommands(Command root, Context& context) {
  auto arguments = std::make_shared<Arguments>();
  Command bench = root.Subcommand(
      "bench", "Measure the throughput and latency of puts and gets");
  bench
      .Texts("--size", &arguments->sizes,
             "Object sizes, one after another; default 4KiB,4MiB,64MiB")
      .ValueName("SIZE,...");
  bench.Integer("--concurrency", &arguments->concurrency, 1, 1024,
                "Operations in flight");
  bench.Duration("--duration", &arguments->duration,
                 "Time for each size and phase. With neither this nor --count, "
                 "3 seconds, but each object is got once");
  bench.Integer("--count", &arguments->count, 1, kMaxOperations,
                "Operations for each size and phase");
  bench
      .Texts("--phase", &arguments->phases,
             "Any of put, get, stat, list and clean; default put,get,clean")
      .ValueName("PHASE,...");
  bench
      .Text("--bucket", &arguments->bucket,
            "Created if need be; only keys under octo-bench/ are touched")
      .ValueName("NAME");
  bench.Text("--code", &arguments->code, "The erasure code of the bucket")
      .ValueName("SPEC");
  bench.Bytes("--memory", &arguments->memory_bytes,
              "The client's budget for stripes in flight");
  bench.Examples(
      "octo bench\n"
      "octo bench --size 4KiB --concurrency 32 --duration 10s --json\n"
      "octo bench --size 64MiB --count 20 --phase put\n"
      "octo bench --size 64MiB --phase get,clean      after stopping a node");
  bench.Action([&context, arguments] { return Bench(context, *arguments); });
}

}  // namespace octo::cli
