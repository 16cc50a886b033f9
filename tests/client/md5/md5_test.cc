// Our MD5, alone, in lanes and in the pool, against OpenSSL's.
#include "client/md5/md5.h"

#include <malloc.h>
#include <openssl/evp.h>

#include <algorithm>
#include <random>
#include <thread>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/escaping.h"
#include "absl/time/clock.h"
#include "client/md5/md5_pool.h"
#include "tests/client/fake_cluster.h"
#include "tests/harness/support.h"

namespace octo::test {
namespace {

using client::Md5;
using client::Md5Pool;
using client::Md5Stream;

std::string Hex(absl::string_view digest) {
  return absl::BytesToHexString(digest);
}

std::string Expected(absl::string_view bytes) {
  std::string digest(16, '\0');
  EXPECT_EQ(EVP_Digest(bytes.data(), bytes.size(),
                       reinterpret_cast<unsigned char*>(digest.data()), nullptr,
                       EVP_md5(), nullptr),
            1);
  return Hex(digest);
}

TEST(Md5Test, IsRightAtEveryLengthAlignmentAndCut) {
  const std::string bytes = SeededBytes(1, 400);
  for (size_t start = 0; start < 64; ++start) {
    for (size_t size = 0; size <= 300; ++size) {
      const auto message = absl::string_view(bytes).substr(start, size);
      const size_t cut = std::min(size, start * 3);
      Md5 md5;
      md5.Add(message.substr(0, cut));
      md5.Add(message.substr(cut));
      ASSERT_EQ(Hex(md5.Finish()), Expected(message)) << start << " " << size;
    }
  }
}

TEST(Md5Test, LanesAreRightAtEveryLengthAndAlignment) {
  const std::string bytes = SeededBytes(2, 1000);
  for (size_t lanes = 1; lanes <= Md5::Lanes(); ++lanes) {
    for (size_t start = 0; start < 64; ++start) {
      for (size_t size = 0; size <= 300;
           size += lanes == Md5::Lanes() ? 1 : 29) {
        std::vector<Md5> md5s(lanes);
        std::vector<absl::string_view> messages;
        std::vector<Md5::Input> inputs;
        for (size_t lane = 0; lane < lanes; ++lane) {
          const absl::string_view message = messages.emplace_back(
              bytes.data() + start + 33 * lane, size + (lane + size) % 8 * 23);
          // Most lanes join in the middle of a block.
          const size_t before = std::min(message.size(), start * lane % 70);
          md5s[lane].Add(message.substr(0, before));
          inputs.push_back({&md5s[lane], message.substr(before)});
        }
        while (!inputs.empty()) {
          Md5::AddTogether(absl::MakeSpan(inputs));
          ASSERT_GT(std::erase_if(inputs,
                                  [](const Md5::Input& input) {
                                    return input.bytes.empty();
                                  }),
                    0);
        }
        for (size_t lane = 0; lane < lanes; ++lane) {
          ASSERT_EQ(Hex(md5s[lane].Finish()), Expected(messages[lane]))
              << lane << " of " << lanes << ", " << start << " " << size;
        }
      }
    }
  }
}

// Adds pieces of any size from one buffer, which is overwritten as soon as the
// stream says that it may be.
void HashInPieces(Md5Pool& pool, uint64_t seed) {
  std::mt19937_64 random(seed);
  const std::string message = SeededBytes(seed, random() % (1 << 20));
  std::string buffer(300'000, '\0');
  Md5Stream md5(pool);
  for (size_t added = 0, used = 0; added < message.size();) {
    if (used == buffer.size()) {
      md5.AwaitFirst(added);
      std::ranges::fill(buffer, 'x');
      used = 0;
    }
    const size_t most = 1 + random() % (size_t{2} << random() % 18);
    const size_t count = message.copy(
        &buffer[used], std::min(most, buffer.size() - used), added);
    md5.Add({&buffer[used], count});
    added += count;
    // A gap now and then, as between the buffers of two stripes.
    used = std::min(buffer.size(), used + count + random() % 2);
  }
  EXPECT_EQ(Hex(md5.Finish()), Expected(message)) << "seed " << seed;
}

TEST(Md5PoolTest, KeepsConcurrentStreamsApart) {
  for (const size_t threads : {1, 3}) {
    Md5Pool pool(threads);
    std::vector<std::jthread> callers;
    for (uint64_t seed = 0; seed < 20; ++seed) {
      callers.emplace_back([&pool, seed] { HashInPieces(pool, seed); });
    }
  }
}

// Lets the pool catch up after each read. The last bytes of a buffer are then
// too few to wake it, and are still unhashed when the put is done with them.
Source Unhurried(absl::string_view bytes) {
  return [source = BytesSource(bytes)](absl::Span<char> buffer) {
    absl::SleepFor(absl::Milliseconds(1));
    return source(buffer.subspan(0, 30'000));
  };
}

TEST(Md5EtagTest, IsThatOfTheWholeObjectHoweverItIsCut) {
  // Freed memory is overwritten, so a buffer that goes too soon spoils the MD5.
  mallopt(M_PERTURB, 0x55);
  const absl::Cleanup restore = [] { mallopt(M_PERTURB, 0); };
  constexpr uint64_t kStripe = FakeCluster::kStripeBytes;
  FakeCluster cluster("rs-2-2", 0);
  const std::string data = SeededBytes(3, 5 * kStripe + 1);
  // With little memory, stripes are short and buffers are moved.
  for (const uint64_t memory_bytes : {1, 64 << 20}) {
    const Client client = cluster.Connect(memory_bytes);
    for (const uint64_t size : {0UL, 1UL, kStripe, kStripe + 1, data.size()}) {
      for (const bool known : {false, true}) {
        const absl::string_view bytes(data.data(), size);
        int finished = 0;
        PutOptions options{.md5_etag = true};
        options.finish = [&](Attributes& attributes) {
          EXPECT_EQ(attributes.etag, Expected(bytes));
          ++finished;
          return absl::OkStatus();
        };
        if (known) options.size = size;
        cluster.set_takes_short_stripes(known);
        const PutResult put =
            Must(client.Put("b", "k", Unhurried(bytes), options));
        EXPECT_EQ(put.object.attributes.etag, Expected(bytes)) << size;
        EXPECT_EQ(finished, 1);
      }
    }
  }
}

// A sanitizer sees it if the hash outlives the buffer.
TEST(Md5EtagTest, TheCallerGetsWhatItsSourceThrows) {
  FakeCluster cluster("rs-2-2", 0);
  bool first = true;
  const auto source = [&](absl::Span<char> out) -> absl::StatusOr<size_t> {
    if (!std::exchange(first, false)) throw std::runtime_error("broken");
    std::fill_n(out.data(), 1000, 'x');
    return 1000;
  };
  EXPECT_THROW(
      cluster.Connect().Put("b", "k", source, {.md5_etag = true}).IgnoreError(),
      std::runtime_error);
  EXPECT_EQ(cluster.Calls("CommitPutRequest"), 0);
}

TEST(Md5EtagTest, ASourceThatEndsEarlyStoresNothing) {
  FakeCluster cluster("rs-2-2", 0);
  const std::string data = SeededBytes(4, FakeCluster::kStripeBytes + 100'000);
  const auto put = cluster.Connect().Put(
      "b", "k", Unhurried(data), {.size = 2 * data.size(), .md5_etag = true});
  EXPECT_TRUE(absl::IsInvalidArgument(put.status())) << put.status();
  EXPECT_EQ(cluster.Calls("CommitPutRequest"), 0);
}

}  // namespace
}  // namespace octo::test
