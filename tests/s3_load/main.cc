// Puts or gets objects through S3, for the benchmarks in tests/bench. It shares
// the machine with the store, so it does as little as it can. It prints a line
// for each object or part: the seconds at which its request began and ended.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <mutex>
#include <random>
#include <thread>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/http/url.h"
#include "common/process/command_line.h"
#include "common/status.h"
#include "tests/s3_load/connection.h"

namespace octo::s3_load {
namespace {

constexpr char kBucketPath[] = "/bench";

struct Settings {
  Store store;
  std::string prefix = "load";
  uint64_t size = 1 << 20;
  int64_t count = 1;
  int64_t in_flight = 1;
};

// An endless run of random bytes, of which the objects are consecutive cuts.
// It repeats, so that it fits in the CPU's cache and comparing every byte is
// cheap. Its period is a prime, so a store that looks for equal blocks finds
// none among the first million, and a block in the wrong place is noticed.
class Contents {
 public:
  explicit Contents(absl::string_view seed) : period_(kPeriod, '\0') {
    std::seed_seq seeds(seed.begin(), seed.end());
    std::generate(period_.begin(), period_.end(), std::mt19937(seeds));
  }

  // The bytes from `offset` to the end of its period.
  absl::string_view From(uint64_t offset) const {
    return absl::string_view(period_).substr(offset % kPeriod);
  }

  bool Has(uint64_t offset, absl::string_view bytes) const {
    while (!bytes.empty()) {
      const absl::string_view expected = From(offset).substr(0, bytes.size());
      if (bytes.substr(0, expected.size()) != expected) return false;
      bytes.remove_prefix(expected.size());
      offset += expected.size();
    }
    return true;
  }

 private:
  static constexpr size_t kPeriod = 1'048'583;
  std::string period_;
};

// The text of the first element of that name in the XML reply to a POST. S3 may
// report a failure with status 200, and then the element is missing.
absl::StatusOr<std::string> Post(const Store& store, const std::string& path,
                                 const std::string& query,
                                 absl::string_view body,
                                 absl::string_view element) {
  std::string xml;
  const Request request = {
      .method = "POST",
      .path = path,
      .query = query,
      .length = body.size(),
      .body = [&](uint64_t offset) { return body.substr(offset); },
      .on_reply = [&](absl::string_view more) { absl::StrAppend(&xml, more); }};
  OCTO_RETURN_IF_ERROR(Connection(store).Call(request).status());
  const std::string tag = absl::StrCat("<", element, ">");
  const size_t found = xml.find(tag);
  if (found == std::string::npos) {
    return absl::UnknownError(
        absl::StrCat("POST ", path, ": no ", tag, " in the reply: ", xml));
  }
  const size_t start = found + tag.size();
  return xml.substr(start, xml.find('<', start) - start);
}

class Load {
 public:
  explicit Load(const Settings& settings)
      : settings_(settings), contents_(settings.prefix) {}

  absl::Status Put() const {
    return TimeEach([&](Connection& connection, int64_t index) {
      return connection.Call(Upload(Path(index), "", index)).status();
    });
  }

  absl::Status Get() const {
    return TimeEach([&](Connection& connection, int64_t index) {
      return GetOne(connection, index);
    });
  }

  // Makes what Put would make of one object that is `count` times as large.
  absl::Status PutInParts() const {
    OCTO_ASSIGN_OR_RETURN(
        const std::string id,
        Post(settings_.store, Path(0), "uploads=", "", "UploadId"));
    const std::string upload = "uploadId=" + http::UrlEncode(id);
    std::vector<std::string> etags(settings_.count);
    OCTO_RETURN_IF_ERROR(
        TimeEach([&](Connection& connection, int64_t index) -> absl::Status {
          const std::string query =
              absl::StrCat("partNumber=", index + 1, "&", upload);
          OCTO_ASSIGN_OR_RETURN(etags[index],
                                connection.Call(Upload(Path(0), query, index)));
          return absl::OkStatus();
        }));
    std::string parts = "<CompleteMultipartUpload>";
    for (size_t i = 0; i < etags.size(); ++i) {
      absl::StrAppend(&parts, "<Part><PartNumber>", i + 1,
                      "</PartNumber><ETag>", etags[i], "</ETag></Part>");
    }
    parts += "</CompleteMultipartUpload>";
    return Post(settings_.store, Path(0), upload, parts, "ETag").status();
  }

 private:
  std::string Path(int64_t index) const {
    return absl::StrCat(kBucketPath, "/", http::UrlEncode(settings_.prefix),
                        "/", index);
  }

  Request Upload(std::string path, std::string query, int64_t index) const {
    return {.method = "PUT",
            .path = std::move(path),
            .query = std::move(query),
            .length = settings_.size,
            .body = [this, index](uint64_t offset) {
              return contents_.From(index * settings_.size + offset);
            }};
  }

  absl::Status GetOne(Connection& connection, int64_t index) const {
    uint64_t received = 0;
    bool equal = true;
    const Request request = {.method = "GET",
                             .path = Path(index),
                             .on_reply = [&](absl::string_view piece) {
                               equal &= contents_.Has(
                                   index * settings_.size + received, piece);
                               received += piece.size();
                             }};
    OCTO_RETURN_IF_ERROR(connection.Call(request).status());
    if (received != settings_.size) {
      return absl::DataLossError(absl::StrCat("GET ", request.path, ": ",
                                              received, " bytes, and not ",
                                              settings_.size));
    }
    if (equal) return absl::OkStatus();
    return absl::DataLossError(
        absl::StrCat("GET ", request.path, ": not the bytes that were put"));
  }

  // Runs `request` for each index and prints the times, or stops at a failure.
  absl::Status TimeEach(
      const std::function<absl::Status(Connection&, int64_t)>& request) const {
    using Clock = std::chrono::steady_clock;
    const auto seconds = [start = Clock::now()] {
      return std::chrono::duration<double>(Clock::now() - start).count();
    };
    std::vector<std::pair<double, double>> times(settings_.count);
    std::atomic<int64_t> next = 0;
    std::once_flag first_failure;
    absl::Status failure;
    const auto work = [&] {
      Connection connection(settings_.store);
      for (int64_t index = next++; index < settings_.count; index = next++) {
        const double began = seconds();
        const absl::Status status = request(connection, index);
        times[index] = {began, seconds()};
        if (status.ok()) continue;
        next = settings_.count;
        std::call_once(first_failure, [&] { failure = status; });
      }
    };
    std::vector<std::thread> threads(settings_.in_flight);
    for (std::thread& thread : threads) thread = std::thread(work);
    for (std::thread& thread : threads) thread.join();
    OCTO_RETURN_IF_ERROR(failure);
    for (const auto& [began, ended] : times) {
      absl::PrintF("%.6f %.6f\n", began, ended);
    }
    return absl::OkStatus();
  }

  const Settings& settings_;
  const Contents contents_;
};

int Main(int argc, char** argv) {
  Settings settings;
  CommandLine line("s3_load", "Times requests to an S3 store on this machine");
  Command root = line.root();
  root.Text("--host", &settings.store.host, "The store's address");
  root.Integer("--port", &settings.store.port, 1, 65535, "The store's port")
      .Required();
  root.Text("--access-key", &settings.store.access_key, "The key's id")
      .Required();
  root.Text("--secret-key", &settings.store.secret_key, "The key's secret")
      .Required();
  root.Text("--prefix", &settings.prefix, "Names the objects and seeds them");
  root.Bytes("--size", &settings.size, "Of each object or part");
  root.Integer("--count", &settings.count, 1, 100'000'000, "Objects or parts");
  root.Integer("--in-flight", &settings.in_flight, 1, 1024, "Requests at once");
  root.Subcommand("bucket", "Create the bucket").Action([&] {
    return Connection(settings.store)
        .Call({.method = "PUT", .path = kBucketPath})
        .status();
  });
  root.Subcommand("put", "Put the objects").Action([&] {
    return Load(settings).Put();
  });
  root.Subcommand("get", "Get the objects and compare every byte").Action([&] {
    return Load(settings).Get();
  });
  root.Subcommand("multipart", "Put one object in parts").Action([&] {
    return Load(settings).PutInParts();
  });
  return line.Run(argc, argv);
}

}  // namespace
}  // namespace octo::s3_load

int main(int argc, char** argv) { return octo::s3_load::Main(argc, argv); }
