// Coding speed on one core, beside ISA-L's Reed-Solomon on the same buffers.
//
// The two take turns within each benchmark and are timed in thread CPU time, so
// that other work on the machine slows both alike. Speeds count the stripe's
// data for encoding and decoding, and the rebuilt chunk for repair.
// Multiplications are for one byte of each chunk, so ISA-L's are k times the
// number of chunks computed.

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
#include "codec/stripe_layout.h"

namespace octo::codec {
namespace {

constexpr size_t kBytesPerTurn = size_t{64} << 20;
constexpr size_t kColdBytes = size_t{160} << 20;

const Code& CodeNamed(const std::string& name) {
  static std::map<std::string, std::shared_ptr<const Code>> codes;
  if (!codes.contains(name)) codes[name] = Code::Create(name).value();
  return *codes[name];
}

// Stripes of random bytes, with their chunks end to end and aligned to a cache
// line.
class Stripes {
 public:
  Stripes(size_t count, int n, size_t chunk_bytes)
      : words_((count * n * chunk_bytes + 64) / 8), chunks_(count) {
    Random random(1);
    for (uint64_t& word : words_) word = random.Next();
    auto* next = reinterpret_cast<uint8_t*>(words_.data());
    next += -reinterpret_cast<uintptr_t>(next) % 64;
    for (std::vector<uint8_t*>& chunks : chunks_) {
      for (int j = 0; j < n; ++j, next += chunk_bytes) chunks.push_back(next);
    }
  }

  // For each stripe, its chunks.
  const std::vector<std::vector<uint8_t*>>& chunks() const { return chunks_; }

 private:
  std::vector<uint64_t> words_;
  std::vector<std::vector<uint8_t*>> chunks_;
};

using Run = std::function<void()>;

// ISA-L computing the chunks `lost` from the first k others. Its speed does not
// depend on the coefficients, and its tables are made outside the timing.
Run IsalRun(const Code& code, const std::vector<uint8_t*>& chunks,
            ChunkSet lost, size_t chunk_bytes) {
  std::vector<uint8_t*> inputs;
  std::vector<uint8_t*> outputs;
  for (int j = 0; j < code.n(); ++j) {
    (HasChunk(lost, j) ? outputs : inputs).push_back(chunks[j]);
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

double SecondsPerRun(const std::vector<Run>& runs, size_t repeats) {
  const double start = CpuSeconds();
  for (size_t i = 0; i < repeats; ++i) {
    for (const Run& run : runs) run();
  }
  return (CpuSeconds() - start) / static_cast<double>(repeats * runs.size());
}

double Median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

// Each turn goes through `stripe_count` different stripes.
void Compare(benchmark::State& state, const Code& code, ChunkSet lost,
             size_t sub_chunk_bytes, size_t stripe_count) {
  const size_t chunk_bytes = sub_chunk_bytes * code.alpha();
  const Stripes stripes(stripe_count, code.n(), chunk_bytes);
  const auto plan = PlanRepair(code, lost, code.all_chunks()).value();
  std::vector<Run> ours;
  std::vector<Run> isal;
  for (const std::vector<uint8_t*>& chunks : stripes.chunks()) {
    ours.emplace_back(
        [&, table = SubChunkTable(chunks, code.alpha(), sub_chunk_bytes)] {
          if (!plan->Execute(table, sub_chunk_bytes).ok()) {
            state.SkipWithError("the plan did not run");
          }
        });
    isal.push_back(IsalRun(code, chunks, lost, chunk_bytes));
  }

  const size_t repeats =
      kBytesPerTurn / (stripe_count * code.k() * chunk_bytes) + 1;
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
  state.counters["multiplications"] =
      static_cast<double>(plan->multiplications()) / code.alpha();
}

// One stripe again and again, so that it stays in the cache as far as it fits.
void ComputeWarm(benchmark::State& state, const std::string& name,
                 ChunkSet lost) {
  const Code& code = CodeNamed(name);
  Compare(state, code, lost, (state.range(0) << 10) / code.alpha(), 1);
}

// Stripes cut as a put cuts them, and too many for the cache.
void ComputeCold(benchmark::State& state, const std::string& name,
                 ChunkSet lost) {
  const Code& code = CodeNamed(name);
  const size_t stripe_bytes = state.range(0) << 10;
  Compare(state, code, lost,
          SubChunkBytes(code.k(), code.alpha(), stripe_bytes),
          kColdBytes / stripe_bytes);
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
  benchmark::RegisterBenchmark(absl::StrCat(job, "/", name).c_str(),
                               ComputeWarm, name, lost)
      ->ArgName("chunk_KiB")
      ->Arg(64)
      ->Arg(1024)
      ->Arg(4096)
      ->Iterations(41)
      ->UseManualTime()
      ->Unit(benchmark::kMicrosecond);
}

void RegisterCold(const char* job, const std::string& name, ChunkSet lost,
                  int stripe_kib) {
  benchmark::RegisterBenchmark(absl::StrCat("cold_", job, "/", name).c_str(),
                               ComputeCold, name, lost)
      ->ArgName("stripe_KiB")
      ->Arg(stripe_kib)
      ->Iterations(15)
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
  // The default code, and the forms that it takes for shorter stripes.
  for (const auto& [job, lost] : jobs) {
    RegisterCold(job, "rs-10-4", lost, 128);
    RegisterCold(job, "htecx-10-4-4", lost, 256);
    RegisterCold(job, "htecx-10-4-16", lost, 1024);
    RegisterCold(job, "htecx-10-4-64", lost, 8 << 10);
    RegisterCold(job, "htecx-10-4-64", lost, 40 << 10);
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
