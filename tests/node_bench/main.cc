// Fills one chunk store, and reports what writing, restarting, reading and
// deleting cost. The method is in docs/reference/performance.md.

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <fstream>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/process/command_line.h"
#include "common/process/heap.h"
#include "common/process/metrics.h"
#include "common/security/crypto.h"
#include "common/status.h"
#include "storagenode/store/chunk_store.h"
#include "storagenode/store/database/file_system.h"
#include "storagenode/store/database/page_buffer.h"

namespace octo::node {
namespace {

namespace fs = std::filesystem;

struct Settings {
  StoreOptions store;
  uint64_t total_bytes = uint64_t{2} << 30;
  uint64_t chunk_bytes = 4 << 20;
  int64_t alpha = 64;
  int64_t threads = 4;
  bool write_only = false;

  uint64_t chunks() const { return total_bytes / chunk_bytes; }
  uint64_t row_bytes() const { return chunk_bytes / alpha; }
};

// The number after `name` in one of /proc/self's files.
uint64_t ProcNumber(const std::string& file, const std::string& name) {
  std::ifstream in("/proc/self/" + file);
  std::string word;
  while (in >> word && word != name) continue;
  uint64_t number = 0;
  in >> number;
  return number;
}

struct Usage {
  absl::Time time;
  absl::Duration cpu;
  // Sent to the device, file system metadata included.
  uint64_t written = 0;
  uint64_t read = 0;

  static Usage Now() {
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    return {absl::Now(),
            absl::DurationFromTimeval(usage.ru_utime) +
                absl::DurationFromTimeval(usage.ru_stime),
            ProcNumber("io", "write_bytes:"), ProcNumber("io", "read_bytes:")};
  }
};

// Returns the seconds since `start`.
double Report(const std::string& phase, const Usage& start, uint64_t bytes) {
  const Usage end = Usage::Now();
  const double gigabytes = static_cast<double>(bytes) / 1e9;
  const double seconds = absl::ToDoubleSeconds(end.time - start.time);
  absl::PrintF(
      "%-22s %7.1f %7.0f %9.2f %8.3f %6.2f\n", phase, seconds,
      1e3 * gigabytes / seconds,
      absl::ToDoubleSeconds(end.cpu - start.cpu) / gigabytes,
      static_cast<double>(end.written - start.written) / 1e9 / gigabytes,
      static_cast<double>(end.read - start.read) / 1e9 / gigabytes);
  std::fflush(stdout);
  return seconds;
}

void ReportFolder(const std::string& folder, uint64_t chunk_bytes) {
  uint64_t files = 0;
  uint64_t bytes = 0;
  for (const auto& file : fs::directory_iterator(folder + "/db")) {
    std::error_code gone;
    const uintmax_t size = file.file_size(gone);
    files += !gone;
    bytes += gone ? 0 : size;
  }
  absl::PrintF("  %d files, %.3f bytes on disk per byte, peak RSS %s\n", files,
               static_cast<double>(bytes) / static_cast<double>(chunk_bytes),
               FormatBytes(ProcNumber("status", "VmHWM:") << 10));
}

// Waits until the store has written nothing for longer than it takes to go
// idle.
void Settle(const Settings& settings) {
  absl::Time last_change = absl::Now();
  uint64_t written = 0;
  while (absl::Now() - last_change < settings.store.idle_after * 1.5) {
    absl::SleepFor(absl::Milliseconds(250));
    const uint64_t now = ProcNumber("io", "wchar:");
    if (std::exchange(written, now) != now) last_change = absl::Now();
  }
}

void DropFromPageCache(const std::string& folder) {
  for (const auto& entry : fs::directory_iterator(folder + "/db")) {
    const auto file = OpenFile(entry.path(), O_RDONLY);
    if (file.ok()) posix_fadvise(file->get(), 0, 0, POSIX_FADV_DONTNEED);
  }
}

// Runs `job` for each number from 1 to `count`.
absl::Status InParallel(const Settings& settings, uint64_t count,
                        const std::function<absl::Status(uint64_t)>& job) {
  std::atomic<uint64_t> next = 1;
  std::vector<absl::Status> outcomes(settings.threads);
  std::vector<std::thread> threads;
  for (absl::Status& outcome : outcomes) {
    threads.emplace_back([&] {
      for (uint64_t i; outcome.ok() && (i = next++) <= count;) outcome = job(i);
    });
  }
  for (std::thread& thread : threads) thread.join();
  for (const absl::Status& outcome : outcomes) OCTO_RETURN_IF_ERROR(outcome);
  return absl::OkStatus();
}

// Writes as many bytes to a plain file, with as many syncs, and as directly.
absl::Status WritePlainFile(const std::string& path, uint64_t bytes,
                            uint64_t syncs) {
  PageBuffer group;
  group.Append(RandomBytes(PageEnd(bytes / syncs)));
  const bool direct = TakesDirectIo(fs::path(path).parent_path());
  OCTO_ASSIGN_OR_RETURN(
      const FileDescriptor file,
      OpenFile(path, O_WRONLY | O_CREAT | (direct ? O_DIRECT : 0)));
  for (uint64_t i = 0; i < syncs; ++i) {
    OCTO_RETURN_IF_ERROR(WriteAll(file.get(), group.view()));
    if (fdatasync(file.get()) != 0) return ErrnoStatus(errno, path);
  }
  return absl::OkStatus();
}

// One chunk of a 14-wide stripe under many ids, so making it costs nothing.
absl::Status Fill(const Settings& settings, ChunkStore& store) {
  const std::string bytes = RandomBytes(settings.chunk_bytes);
  const absl::Cord cord = absl::MakeCordFromExternal(bytes, [] {});
  v1::ChunkHeader header;
  header.set_alpha(settings.alpha);
  header.set_sub_chunk_bytes(settings.row_bytes());
  header.mutable_origin()->set_key(RandomBytes(40));
  std::vector<uint64_t> checksums;
  for (uint32_t row = 0; row < header.alpha(); ++row) {
    checksums.push_back(
        SubChunkChecksum(0, 0, row,
                         AsBytes(bytes).subspan(row * settings.row_bytes(),
                                                settings.row_bytes())));
  }
  for (int i = 0; i < 14; ++i) {
    v1::Chunk& chunk = *header.mutable_stripe()->add_chunks();
    chunk.set_node_id(RandomId());
    chunk.set_id(RandomId());
    chunk.set_checksum(ChunkChecksum(checksums));
  }
  const auto put = [&](const std::string& phase, uint64_t first, uint64_t end) {
    const Usage start = Usage::Now();
    OCTO_RETURN_IF_ERROR(InParallel(settings, end - first, [&](uint64_t i) {
      v1::ChunkHeader own = header;
      own.mutable_stripe()->mutable_chunks(0)->set_id(first + i);
      return store.Put(own, checksums, cord);
    }));
    Report(phase, start, (end - first) * settings.chunk_bytes);
    return absl::OkStatus();
  };
  const uint64_t count = settings.chunks();
  OCTO_RETURN_IF_ERROR(put("write, first 5 %", 0, count / 20));
  OCTO_RETURN_IF_ERROR(put("write, next 90 %", count / 20, count - count / 20));
  return put("write, last 5 %", count - count / 20, count);
}

// Reads every `stride`th row of chunks scattered over the store, cold and warm.
absl::Status ReadSome(const Settings& settings, ChunkStore& store,
                      const std::string& name, uint32_t stride) {
  std::vector<uint32_t> rows;
  for (uint32_t row = 0; row < settings.alpha; row += stride)
    rows.push_back(row);
  const uint64_t count = std::min<uint64_t>(
      {settings.chunks(), (1 << 30) / settings.chunk_bytes, 20'000});
  DropFromPageCache(settings.store.folder);
  for (const char* cache : {", cold", ", warm"}) {
    const Usage start = Usage::Now();
    OCTO_RETURN_IF_ERROR(InParallel(settings, count, [&](uint64_t i) {
      constexpr uint64_t kPrime = 1'000'000'007;
      std::unique_ptr<char[]> buffer;
      const auto allocate = [&](size_t bytes) {
        buffer = std::make_unique_for_overwrite<char[]>(bytes);
        return buffer.get();
      };
      return store.Read(i * kPrime % settings.chunks() + 1, rows, allocate)
          .status();
    }));
    Report(name + cache, start, count * rows.size() * settings.row_bytes());
  }
  return absl::OkStatus();
}

absl::Status RemoveHalf(const Settings& settings, ChunkStore& store) {
  const Usage start = Usage::Now();
  std::vector<uint64_t> ids;
  for (uint64_t id = 2; id <= settings.chunks(); id += 2) ids.push_back(id);
  for (size_t i = 0; i < ids.size(); i += 10'000) {
    OCTO_RETURN_IF_ERROR(store.Remove(absl::MakeSpan(ids).subspan(i, 10'000)));
  }
  Settle(settings);
  Report("delete half, settle", start, ids.size() * settings.chunk_bytes);
  ReportFolder(settings.store.folder, store.State().chunk_bytes);
  return absl::OkStatus();
}

absl::Status Run(Settings settings) {
  settings.chunk_bytes -= settings.chunk_bytes % settings.alpha;
  if (settings.chunk_bytes == 0 || settings.chunks() < 20) {
    return UsageError("--size must hold 20 chunks, and a chunk --alpha bytes");
  }
  const std::string folder = settings.store.folder;
  if (std::error_code error; !fs::create_directory(folder, error)) {
    return UsageError(
        absl::StrCat("--dir must be new, in a folder that exists"));
  }
  const absl::Cleanup remove = [&] { fs::remove_all(folder); };
  const uint64_t stored = settings.chunks() * settings.chunk_bytes;

  absl::PrintF("%-22s %7s %7s %9s %8s %6s\n", "", "seconds", "MB/s", "CPU-s/GB",
               "written", "read");
  // The node's heap is in huge pages too, which speeds up direct I/O.
  const HugeHeap heap(4 * settings.store.memory_bytes);
  std::atomic<bool> crashed = false;
  settings.store.check_folder = [&] {
    return crashed ? absl::UnavailableError("crashed") : absl::OkStatus();
  };
  std::optional<ChunkStore> store(std::in_place, settings.store);
  const Usage start = Usage::Now();
  OCTO_RETURN_IF_ERROR(Fill(settings, *store));
  const double seconds = Report("write", start, stored);
  Settle(settings);
  Report("write, settle", start, stored);
  ReportFolder(folder, stored);

  // A store that has lost its folder closes without finishing its table.
  crashed = true;
  store.reset();
  crashed = false;
  DropFromPageCache(folder);
  const absl::Time restart = absl::Now();
  store.emplace(settings.store);
  absl::PrintF("  cold restart after a crash in %s\n",
               FormatDuration(absl::Now() - restart));
  if (!settings.write_only) {
    Settle(settings);
    OCTO_RETURN_IF_ERROR(ReadSome(settings, *store, "read chunks", 1));
    OCTO_RETURN_IF_ERROR(ReadSome(settings, *store, "read 1 row in 4", 4));
    OCTO_RETURN_IF_ERROR(RemoveHalf(settings, *store));
  }

  store.reset();
  fs::remove_all(folder + "/db");
  sync();
  const auto syncs = static_cast<uint64_t>(
      CounterMetric("octo_node_write_groups_total", "").Value());
  const Usage plain = Usage::Now();
  OCTO_RETURN_IF_ERROR(WritePlainFile(folder + "/plain", stored, syncs));
  const double share = Report("plain file", plain, stored) / seconds;
  absl::PrintF(
      "  the store wrote at %.0f %% of that rate, both with %d syncs\n",
      100 * share, syncs);
  return absl::OkStatus();
}

}  // namespace
}  // namespace octo::node

int main(int argc, char** argv) {
  octo::node::Settings settings;
  octo::CommandLine line("node_bench", "Measures one node's chunk store");
  octo::Command root = line.root();
  root.Text("--dir", &settings.store.folder, "A new folder, removed at the end")
      .Required();
  root.Bytes("--size", &settings.total_bytes, "How much to store");
  root.Bytes("--chunk", &settings.chunk_bytes, "The size of a chunk");
  root.Integer("--alpha", &settings.alpha, 1, 256, "Rows in a chunk");
  root.Integer("--threads", &settings.threads, 1, 256, "Requests at once");
  root.Bytes("--table", &settings.store.table_bytes,
             "The size of a full table, if not that for this disk");
  root.Flag("--write-only", &settings.write_only, "Neither read nor delete");
  root.Action([&] { return octo::node::Run(settings); });
  return line.Run(argc, argv);
}
