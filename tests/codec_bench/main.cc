// Coding speed on one core, beside ISA-L's Reed-Solomon on the same buffers.
//
// The two take turns within each benchmark and are timed in thread CPU time, so
// that other work on the machine slows both alike. Speeds count the stripe's
// data for encoding and decoding, and the rebuilt chunk for repair.

#include <benchmark/benchmark.h>
#include <isa-l/erasure_code.h>

#include <algorithm>
#include <ctime>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "codec/kernel.h"
#include "codec/plan.h"
#include "codec/random.h"

namespace octo::codec {
namespace {

constexpr size_t kBytesPerTurn = size_t{64} << 20;

const Code& CodeNamed(const std::string& name) {
  static std::map<std::string, std::shared_ptr<const Code>> codes;
  if (!codes.contains(name)) codes[name] = Code::Create(name).value();
  return *codes[name];
}

// n chunks of random bytes, end to end and aligned to a cache line.
class Stripe {
 public:
  Stripe(int n, size_t chunk_bytes) : words_((n * chunk_bytes + 64) / 8) {
    Random random(1);
    for (uint64_t& word : words_) word = random.Next();
    auto* start = reinterpret_cast<uint8_t*>(words_.data());
    start += -reinterpret_cast<uintptr_t>(start) % 64;
    for (int j = 0; j < n; ++j) chunks_.push_back(start + j * chunk_bytes);
  }

  const std::vector<uint8_t*>& chunks() const { return chunks_; }

 private:
  std::vector<uint64_t> words_;
  std::vector<uint8_t*> chunks_;
};

// ISA-L computing the chunks `lost` from the first k others. Its speed does not
// depend on the coefficients, and its tables are made outside the timing.
std::function<void()> IsalRun(const Code& code, const Stripe& stripe,
                              ChunkSet lost, size_t chunk_bytes) {
  std::vector<uint8_t*> inputs;
  std::vector<uint8_t*> outputs;
  for (int j = 0; j < code.n(); ++j) {
    (HasChunk(lost, j) ? outputs : inputs).push_back(stripe.chunks()[j]);
  }
  const int k = code.k();
  const int rows = CountChunks(lost);
  Matrix matrix = Matrix::Cauchy(rows, k);
  std::vector<uint8_t> tables(size_t{32} * k * rows);
  ec_init_tables(k, rows, matrix.row(0), tables.data());
  return [=]() mutable {
    ec_encode_data(static_cast<int>(chunk_bytes), k, rows, tables.data(),
                   inputs.data(), outputs.data());
  };
}

double CpuSeconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) +
         static_cast<double>(now.tv_nsec) * 1e-9;
}

double SecondsPerRun(const std::function<void()>& run, size_t repeats) {
  const double start = CpuSeconds();
  for (size_t i = 0; i < repeats; ++i) run();
  return (CpuSeconds() - start) / static_cast<double>(repeats);
}

double Median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

void Compute(benchmark::State& state, const std::string& name, ChunkSet lost) {
  const Code& code = CodeNamed(name);
  const size_t chunk_bytes = static_cast<size_t>(state.range(0)) << 10;
  const size_t sub_chunk_bytes = chunk_bytes / code.alpha();
  const Stripe stripe(code.n(), chunk_bytes);
  const auto plan = PlanRepair(code, lost, code.all_chunks()).value();
  const auto table =
      SubChunkTable(stripe.chunks(), code.alpha(), sub_chunk_bytes);
  const std::function<void()> ours = [&] {
    if (!plan->Execute(table, sub_chunk_bytes).ok()) {
      state.SkipWithError("the plan did not run");
    }
  };
  const std::function<void()> isal = IsalRun(code, stripe, lost, chunk_bytes);

  const size_t repeats = kBytesPerTurn / (code.k() * chunk_bytes) + 1;
  std::vector<double> our_seconds;
  std::vector<double> isal_seconds;
  for ([[maybe_unused]] auto turn : state) {
    isal_seconds.push_back(SecondsPerRun(isal, repeats));
    our_seconds.push_back(SecondsPerRun(ours, repeats));
    state.SetIterationTime(our_seconds.back());
  }
  if (our_seconds.empty()) return;
  const double gigabytes = 1e-9 * static_cast<double>(chunk_bytes) *
                           (CountChunks(lost) == 1 ? 1 : code.k());
  state.counters["GBps"] = gigabytes / Median(our_seconds);
  state.counters["isal_GBps"] = gigabytes / Median(isal_seconds);
  state.counters["vs_isal"] = Median(isal_seconds) / Median(our_seconds);
}

void PlanFromCache(benchmark::State& state, const std::string& name) {
  const Code& code = CodeNamed(name);
  for ([[maybe_unused]] auto turn : state) {
    benchmark::DoNotOptimize(PlanRepair(code, ChunkBit(0), code.all_chunks()));
  }
}

// Loads the code afresh each time, so that no plan is cached.
void LoadAndPlan(benchmark::State& state, const std::string& name,
                 ChunkSet lost) {
  const std::string stored = CodeNamed(name).Serialize();
  for ([[maybe_unused]] auto turn : state) {
    const auto code = Code::Deserialize(stored).value();
    benchmark::DoNotOptimize(PlanRepair(*code, lost, code->all_chunks()));
  }
}

void Create(benchmark::State& state, const std::string& name) {
  for ([[maybe_unused]] auto turn : state) {
    benchmark::DoNotOptimize(Code::Create(name));
  }
}

void RegisterCompute(const char* job, const std::string& name, ChunkSet lost) {
  benchmark::RegisterBenchmark(absl::StrCat(job, "/", name).c_str(), Compute,
                               name, lost)
      ->ArgName("chunk_KiB")
      ->Arg(64)
      ->Arg(1024)
      ->Arg(4096)
      ->Iterations(41)
      ->UseManualTime()
      ->Unit(benchmark::kMicrosecond);
}

void RegisterAll() {
  const std::pair<const char*, ChunkSet> jobs[] = {
      {"encode", FirstChunks(14) & ~FirstChunks(10)},
      {"decode4", FirstChunks(4)},
      {"repair1", ChunkBit(0)}};
  for (const std::string name : {"rs-10-4", "htec-10-4-64", "htecx-10-4-64"}) {
    const auto label = [&name](const char* job) {
      return absl::StrCat(job, "/", name);
    };
    for (const auto& [job, lost] : jobs) RegisterCompute(job, name, lost);
    benchmark::RegisterBenchmark(label("plan_cached").c_str(), PlanFromCache,
                                 name);
    benchmark::RegisterBenchmark(label("plan_one_loss").c_str(), LoadAndPlan,
                                 name, ChunkBit(0));
    benchmark::RegisterBenchmark(label("plan_two_losses").c_str(), LoadAndPlan,
                                 name, ChunkBit(0) | ChunkBit(5));
  }
  // The default, and the searches that take longest among the published codes.
  for (const std::string name :
       {"htecx-10-4-64", "htecx-16-4-64", "htec-10-4-6", "htec-10-4-64",
        "blrc-10-6-3", "bxor-10-6-3"}) {
    benchmark::RegisterBenchmark(("create/" + name).c_str(), Create, name)
        ->Unit(benchmark::kMillisecond);
  }
  RegisterCompute("encode", "bxor-10-6-3", FirstChunks(16) & ~FirstChunks(10));
}

}  // namespace
}  // namespace octo::codec

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::AddCustomContext(
      "kernel",
      octo::codec::KernelName(octo::codec::SupportedKernels().back()));
  octo::codec::RegisterAll();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
}
