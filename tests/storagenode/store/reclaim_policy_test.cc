#include "storagenode/store/reclaim/reclaim_policy.h"

#include <gtest/gtest.h>

#include <vector>

namespace octo::node {
namespace {

constexpr uint64_t kMiB = 1 << 20;
constexpr ReclaimLimits kBusy = {.table_bytes = 100 * kMiB,
                                 .room_bytes = 1000 * kMiB,
                                 .free_bytes = 100'000 * kMiB};

// Of chunks of 1 MiB.
Table TableOf(uint64_t chunks, uint64_t in_use,
              Table::State state = Table::State::kFinished) {
  return {.state = state,
          .file_bytes = chunks * kMiB,
          .usage = TableUsage{in_use, in_use * kMiB}};
}

// How many chunks are in use in the chosen table; -1 if there is none.
int64_t Chosen(const std::vector<Table>& tables, const ReclaimLimits& limits) {
  const std::optional<Table> table = ChooseRewrite(tables, limits);
  return table.has_value() ? static_cast<int64_t>(table->usage->chunks) : -1;
}

TEST(ReclaimPolicyTest, LeavesALittleGarbageUntilTheNodeIsIdle) {
  const std::vector<Table> tables = {TableOf(100, 80), TableOf(100, 97)};
  ReclaimLimits limits = kBusy;
  EXPECT_EQ(Chosen(tables, limits), -1);
  limits.thorough = true;
  EXPECT_EQ(Chosen(tables, limits), 80);
}

TEST(ReclaimPolicyTest, TakesTheEmptiestTableThatThereIsRoomFor) {
  const std::vector<Table> tables = {TableOf(20, 10), TableOf(100, 30)};
  ReclaimLimits limits = kBusy;
  EXPECT_EQ(Chosen(tables, limits), 30);
  limits.room_bytes = 25 * kMiB;
  EXPECT_EQ(Chosen(tables, limits), 10);
}

TEST(ReclaimPolicyTest, RewritesAnAbandonedTableFirstUnlessItHoldsDamage) {
  std::vector<Table> tables = {TableOf(100, 10),
                               TableOf(50, 50, Table::State::kAbandoned)};
  EXPECT_EQ(Chosen(tables, kBusy), 50);
  tables[1].usage->has_damage = true;
  EXPECT_EQ(Chosen(tables, kBusy), 10);
}

TEST(ReclaimPolicyTest, LetsAnOpenTableGatherGarbageUnderWrites) {
  EXPECT_EQ(Chosen({TableOf(10, 5, Table::State::kOpen)}, kBusy), -1);
  EXPECT_EQ(Chosen({TableOf(20, 10, Table::State::kOpen)}, kBusy), 10);
}

TEST(ReclaimPolicyTest, IsBehindWithMuchGarbageOrLittleSpace) {
  std::vector<Table> tables(128, TableOf(100, 50));
  EXPECT_FALSE(IsBehind(tables, kBusy));
  ReclaimLimits nearly_full = kBusy;
  nearly_full.free_bytes = 6000 * kMiB;
  EXPECT_TRUE(IsBehind(tables, nearly_full));
  tables.push_back(tables[0]);
  EXPECT_TRUE(IsBehind(tables, kBusy));
}

TEST(ReclaimPolicyTest, IsNotBehindWithGarbageThatOnlyAnIdleNodeCollects) {
  ReclaimLimits limits = kBusy;
  limits.thorough = true;
  EXPECT_FALSE(IsBehind(std::vector(1000, TableOf(100, 80)), limits));
}

}  // namespace
}  // namespace octo::node
