// Plans, run on real bytes.
#include "codec/plan.h"

#include <thread>

#include "absl/strings/str_cat.h"
#include "codec/bounded_cache.h"
#include "tests/codec/stripe.h"

namespace octo::codec {
namespace {

int Reads(const Code& code, const PlanRequest& request) {
  return MakePlan(code, request).value()->read_count();
}

class EveryLossTest : public testing::TestWithParam<const char*> {};

TEST_P(EveryLossTest, IsRepairedIfAndOnlyIfItIsSurvived) {
  const Code& code = CodeNamed(GetParam());
  const Stripe stripe(code, 19, 1);
  ASSERT_TRUE(stripe.SatisfiesChecks());
  for (int count = 1; count <= code.tolerates() + 1; ++count) {
    ForEachLoss(code.n(), count, [&](ChunkSet lost) {
      if (count <= code.tolerates() || code.Survives(lost)) {
        EXPECT_TRUE(stripe.Repairs(lost));
      } else {
        EXPECT_TRUE(absl::IsFailedPrecondition(
            PlanRepair(code, lost, code.all_chunks()).status()));
      }
    });
  }
}

// Every default code, with the rungs of the widest, and one of each family.
INSTANTIATE_TEST_SUITE_P(
    Codes, EveryLossTest,
    testing::Values("rs-1-1", "rs-2-1", "htecx-2-2-4", "htecx-3-2-8",
                    "htecx-4-2-8", "htecx-3-3-9", "htecx-4-4-16",
                    "htecx-6-3-27", "htecx-10-4-64", "htecx-10-4-16",
                    "htecx-10-4-4", "rs-10-4", "rs-1-4", "htec-10-4-6",
                    "htec-6-3-9", "blrc-10-6-3", "bxor-10-6-3", "lrc-6-2-2"));

CodeSpec RandomSpec(Random& random) {
  while (true) {
    const int k = 1 + random.Below(9);
    const int m = 1 + random.Below(4);
    const int w = 1 + random.Below(m);
    const int power = random.Below(2) == 0 ? m : m * m;
    const std::string names[] = {
        absl::StrCat("rs-", k, "-", m),
        absl::StrCat("htec-", k, "-", m, "-", 2 + random.Below(12)),
        absl::StrCat("htecx-", k, "-", m, "-", power),
        absl::StrCat("blrc-", k, "-", m, "-", w),
        absl::StrCat("bxor-", k, "-", m + 1, "-", std::min(w, 3)),
        absl::StrCat("lrc-", k, "-", w, "-", m)};
    const auto spec = CodeSpec::Parse(names[random.Below(std::size(names))]);
    if (spec.ok()) return *spec;
  }
}

// Unsorted, and with repeats of both chunks and rows.
std::vector<ChunkRows> RandomRows(const Code& code, int entries,
                                  Random& random) {
  std::vector<ChunkRows> list(entries);
  for (ChunkRows& entry : list) {
    entry.chunk = random.Below(code.n());
    entry.rows.resize(random.Below(2 * code.alpha() + 1));
    for (int& row : entry.rows) row = random.Below(code.alpha());
  }
  return list;
}

TEST(PlanTest, ServesRandomRequestsOfRandomCodes) {
  for (uint64_t seed = 1; seed <= 40; ++seed) {
    Random random(seed);
    const Code& code = CodeNamed(RandomSpec(random).ToString());
    SCOPED_TRACE(absl::StrCat("seed ", seed, ", ", code.spec().ToString()));
    const Stripe stripe(code, 1 + random.Below(400), seed);
    ASSERT_TRUE(stripe.SatisfiesChecks());
    for (int i = 0; i < 30; ++i) {
      const ChunkSet lost =
          RandomChunks(code.n(), random.Below(code.tolerates() + 1), random);
      ASSERT_TRUE(stripe.Repairs(lost));
      ASSERT_TRUE(stripe.Serves(
          {.wanted = RandomRows(code, random.Below(6), random),
           .readable = code.all_chunks() & ~lost,
           .in_hand = RandomRows(code, random.Below(6), random)}));
    }
  }
}

TEST(PlanTest, RunsOverManyWindows) {
  for (const char* name : {"htecx-6-3-9", "rs-6-3"}) {
    const Code& code = CodeNamed(name);
    const Stripe stripe(code, 300'001 / code.alpha(), 1);
    EXPECT_TRUE(stripe.SatisfiesChecks());
    EXPECT_TRUE(stripe.Repairs(0b000000111));
    EXPECT_TRUE(stripe.Serves({.wanted = WholeChunks(code, code.data_chunks()),
                               .readable = 0b111111010}));
  }
}

TEST(PlanTest, HandlesTheWidestAndFinestCodes) {
  for (const char* name : {"rs-60-4", "htecx-62-2-256", "htecx-10-4-256"}) {
    const Code& code = CodeNamed(name);
    const Stripe stripe(code, 3, 1);
    EXPECT_TRUE(stripe.SatisfiesChecks());
    EXPECT_TRUE(stripe.Repairs(ChunkBit(code.n() - 1)));
    EXPECT_TRUE(stripe.Repairs(FirstChunks(code.m())));
    EXPECT_TRUE(Code::Deserialize(code.Serialize()).ok());
  }
}

TEST(PlanTest, AHealthyReadComputesNothing) {
  const Code& code = CodeNamed("htecx-4-2-8");
  const auto plan = MakePlan(code, {.wanted = {{3, {5, 1, 2, 5}}, {0, {7}}},
                                    .readable = code.all_chunks()})
                        .value();
  EXPECT_EQ(plan->reads(), (std::vector<ChunkRows>{{0, {7}}, {3, {1, 2, 5}}}));
  EXPECT_EQ(plan->seeks(), 3);
  EXPECT_EQ(plan->multiplications(), 0);
}

TEST(PlanTest, TheCheckOfOnesTakesNoMultiplication) {
  const auto per_row = [](const char* name, ChunkSet lost) {
    const Code& code = CodeNamed(name);
    const auto plan = PlanRepair(code, lost, code.all_chunks()).value();
    return static_cast<double>(plan->multiplications()) / code.alpha();
  };
  constexpr ChunkSet kParity = 0b1111 << 10;
  EXPECT_EQ(per_row("rs-10-4", kParity), 3 * 10);
  EXPECT_EQ(per_row("rs-10-4", 0b1111), 3 * 10);
  // A row's checks hold 20.5 known sub-chunks on average.
  EXPECT_EQ(per_row("htecx-10-4-64", kParity), 3 * 20.5);
}

TEST(PlanTest, ASmallDegradedReadFetchesLittle) {
  const Code& code = CodeNamed("htecx-10-4-64");
  const Stripe stripe(code, 5, 1);
  for (int row = 0; row < code.alpha(); ++row) {
    const PlanRequest request{.wanted = {{row % 10, {row}}},
                              .readable = ~ChunkBit(row % 10)};
    EXPECT_TRUE(stripe.Serves(request));
    // Two rows' worth, of the 640 that whole chunks would take.
    EXPECT_LE(Reads(code, request), 28);
  }
}

TEST(PlanTest, ADegradedReadOfEverythingReadsKChunks) {
  const Code& code = CodeNamed("htecx-10-4-16");
  const auto plan = MakePlan(code, {.wanted = WholeChunks(code, 0x3ff),
                                    .readable = ~ChunkSet{0b100100}});
  EXPECT_EQ(plan.value()->reads(), WholeChunks(code, 0xfff & ~0b100100));
}

TEST(PlanTest, AFailedHelperCostsOnlyWhatIsStillNeeded) {
  const Code& code = CodeNamed("htecx-10-4-16");
  const Stripe stripe(code, 5, 1);
  const auto first = PlanRepair(code, ChunkBit(0), code.all_chunks()).value();
  for (int failed = 1; failed < code.n(); ++failed) {
    PlanRequest request{.wanted = WholeChunks(code, ChunkBit(0)),
                        .readable = ~(ChunkBit(0) | ChunkBit(failed))};
    const int afresh = Reads(code, request);
    EXPECT_LT(afresh, code.k() * code.alpha());
    request.in_hand = first->reads();
    EXPECT_EQ(Reads(code, request), 0);
    request.in_hand.erase(request.in_hand.begin() + failed - 1);
    EXPECT_TRUE(stripe.Serves(request));
    EXPECT_LT(Reads(code, request), afresh * 3 / 4) << failed;
  }
}

TEST(PlanTest, BlrcTurnsToAnotherLocalGroup) {
  const Code& code = CodeNamed("blrc-10-6-3");
  for (int lost = 0; lost < code.k(); ++lost) {
    const auto first = PlanRepair(code, ChunkBit(lost), ~ChunkSet{0}).value();
    const ChunkSet parity = first->helpers() & code.parity_chunks();
    EXPECT_EQ(PlanRepair(code, ChunkBit(lost), ~parity).value()->read_count(),
              5);
  }
}

// For each set of chunks, the rank of its columns in the checks; alpha is 1.
std::vector<int> Ranks(const Code& code) {
  std::vector<int> ranks(code.all_chunks() + 1);
  for (ChunkSet set = 0; set < ranks.size(); ++set) {
    if (code.Survives(set)) {
      ranks[set] = CountChunks(set);
      continue;
    }
    for (ChunkSet rest = set; rest != 0; rest &= rest - 1) {
      ranks[set] = std::max(ranks[set], ranks[set ^ (rest & -rest)]);
    }
  }
  return ranks;
}

TEST(PlanTest, NoPlanIsCheaperWhenAHelperOfBlrcFails) {
  const Code& code = CodeNamed("blrc-10-6-3");
  const std::vector<int> ranks = Ranks(code);
  for (int chunk = 0; chunk < code.n(); ++chunk) {
    const ChunkSet lost = ChunkBit(chunk);
    const ChunkSet helpers = PlanRepair(code, lost, ~lost).value()->helpers();
    for (const int failed : ListChunks(helpers)) {
      const ChunkSet in_hand = helpers & ~ChunkBit(failed);
      const ChunkSet others = code.all_chunks() & ~lost & ~helpers;
      int fewest = code.n();
      for (ChunkSet read = others; read != 0; read = (read - 1) & others) {
        const ChunkSet unknown = code.all_chunks() & ~in_hand & ~read;
        if (ranks[unknown] == ranks[unknown & ~lost]) continue;
        fewest = std::min(fewest, CountChunks(read));
      }
      EXPECT_EQ(Reads(code, {WholeChunks(code, lost), others | in_hand,
                             WholeChunks(code, in_hand)}),
                fewest);
    }
  }
}

TEST(PlanTest, PartOfAStripeThatIsLostAsAWholeCanBeRepaired) {
  const Code& code = CodeNamed("lrc-6-2-2");
  const ChunkSet lost = 0b1110111001;
  ASSERT_FALSE(code.Survives(lost));
  EXPECT_TRUE(
      Stripe(code, 9, 1).Serves({.wanted = {{0, {0}}}, .readable = ~lost}));
}

TEST(PlanTest, RefusesBadRequestsAndTables) {
  const Code& code = CodeNamed("htecx-4-2-4");
  for (const ChunkRows& bad :
       {ChunkRows{6, {0}}, {-1, {0}}, {0, {4}}, {0, {-1}}}) {
    EXPECT_TRUE(
        absl::IsInvalidArgument(MakePlan(code, {.wanted = {bad}}).status()));
    EXPECT_TRUE(
        absl::IsInvalidArgument(MakePlan(code, {.in_hand = {bad}}).status()));
  }
  const auto plan = PlanEncode(code).value();
  std::vector<uint8_t> bytes = Random(1).Bytes(24);
  const std::vector<uint8_t> before = bytes;
  std::vector<uint8_t*> table = SubChunkTable({bytes.data()}, 24, 1);
  table.back() = nullptr;
  EXPECT_TRUE(absl::IsInvalidArgument(plan->Execute(table, 1)));
  table.pop_back();
  EXPECT_TRUE(absl::IsInvalidArgument(plan->Execute(table, 1)));
  EXPECT_EQ(bytes, before);
}

TEST(PlanTest, EqualRequestsShareOnePlan) {
  const Code& code = CodeNamed("htecx-4-2-4");
  EXPECT_EQ(MakePlan(code, {.wanted = {{1, {3, 0}}, {0, {2}}}, .readable = 60})
                .value(),
            MakePlan(code, {.wanted = {{0, {2}}, {1, {0, 3}}}, .readable = 60})
                .value());
}

TEST(PlanTest, ThreadsShareACode) {
  const Code& code = CodeNamed("blrc-6-4-2");
  const Stripe stripe(code, 100, 1);
  std::vector<std::jthread> threads;
  for (int t = 0; t < 4; ++t) {
    threads.emplace_back([&] {
      ForEachLoss(code.n(), 3, [&](ChunkSet lost) {
        ASSERT_EQ(code.Survives(lost), code.Margin(lost) >= 0);
        if (code.Survives(lost)) {
          EXPECT_TRUE(stripe.Repairs(lost));
        }
      });
    });
  }
}

TEST(BoundedCacheTest, KeepsWhatIsUsedWithinItsCapacity) {
  BoundedCache<int, std::shared_ptr<int>> cache(100);
  const auto value = std::make_shared<int>();
  for (int key = 0; key < 1000; ++key) {
    cache.Insert(key, value, 10);
    ASSERT_TRUE(cache.Find(0));
    ASSERT_LE(value.use_count() - 1, 10);
  }
  EXPECT_FALSE(cache.Find(1));
  cache.Insert(-1, value, 101);
  EXPECT_FALSE(cache.Find(-1));
}

// The definition, pattern by pattern.
int SlowMargin(const Code& code, ChunkSet lost) {
  if (!PlanRepair(code, lost, code.all_chunks()).ok()) return -1;
  int margin = code.n();
  for (const int next : ListChunks(code.all_chunks() & ~lost)) {
    margin = std::min(margin, 1 + SlowMargin(code, lost | ChunkBit(next)));
  }
  return margin;
}

TEST(SurvivalTest, MarginAgreesWithThePlanner) {
  for (const char* name : {"blrc-4-4-2", "lrc-4-2-1", "htecx-3-2-4"}) {
    const Code& code = CodeNamed(name);
    for (ChunkSet lost = 0; lost <= code.all_chunks(); ++lost) {
      const int margin = SlowMargin(code, lost);
      ASSERT_EQ(code.Margin(lost), margin) << name << " " << lost;
      ASSERT_EQ(code.Margin(lost | ChunkBit(63)), margin);
      ASSERT_EQ(code.Survives(lost), margin >= 0);
    }
  }
}

}  // namespace
}  // namespace octo::codec
