#include "common/base/memory_budget.h"

#include <atomic>
#include <optional>
#include <thread>
#include <vector>

#include "absl/time/clock.h"
#include "tests/harness/support.h"

namespace octo {
namespace {

TEST(MemoryBudgetTest, LendsNoMoreThanItHas) {
  MemoryBudget budget(10);
  const absl::Time past = absl::InfinitePast();
  std::optional first(test::Must(budget.Borrow(6, past)));
  EXPECT_OK(budget.Borrow(4, past));
  EXPECT_TRUE(absl::IsUnavailable(budget.Borrow(5, past).status()));
  EXPECT_FALSE(
      budget.Borrow(5, absl::InfiniteFuture(), [] { return true; }).ok());

  std::atomic<bool> waiting = false;
  std::thread oversized([&] {
    EXPECT_OK(budget.Borrow(99, absl::InfiniteFuture(), [&] {
      waiting = true;
      return false;
    }));
  });
  EXPECT_TRUE(test::Eventually([&] { return waiting.load(); }));
  EXPECT_FALSE(budget.Borrow(1, past).ok()) << "it jumped the queue";
  first.reset();
  oversized.join();
  EXPECT_OK(budget.Borrow(10, past));
}

TEST(MemoryBudgetTest, APeerThatKeepsItsLoansLeavesRoomForOthers) {
  MemoryBudget budget(32, 0.4);
  const absl::Time past = absl::InfinitePast();
  std::vector<MemoryBudget::Loan> loans;
  std::vector<int> counts;
  for (const char* peer : {"a", "b", "c", "d"}) {
    counts.push_back(0);
    while (true) {
      auto loan = budget.Borrow(4, past, {}, peer);
      if (!loan.ok()) break;
      loans.push_back(*std::move(loan));
      ++counts.back();
    }
  }
  EXPECT_EQ(counts, (std::vector{3, 2, 1, 1}));

  std::atomic<bool> waiting = false;
  std::thread queued([&] {
    const auto cancelled = [&] {
      waiting = true;
      return false;
    };
    EXPECT_OK(budget.Borrow(4, absl::InfiniteFuture(), cancelled, "a"));
  });
  EXPECT_TRUE(test::Eventually([&] { return waiting.load(); }));
  EXPECT_OK(budget.Borrow(4, past, {}, "e")) << "it queued behind a";
  for (MemoryBudget::Loan& loan : loans) loan.ShrinkTo(1);
  queued.join();
  loans.clear();
  EXPECT_OK(budget.Borrow(32, past, {}, "a"));
}

TEST(MemoryBudgetTest, AnOverdraftIsCountedAndHoldsOthersBack) {
  MemoryBudget budget(10);
  std::optional first(budget.BorrowOrOverdraw(8, absl::InfiniteDuration()));
  const auto second = budget.BorrowOrOverdraw(7, absl::Milliseconds(1));
  EXPECT_EQ(budget.lent_bytes(), 15);
  EXPECT_FALSE(budget.Borrow(1, absl::InfinitePast()).ok());
  first.reset();
  EXPECT_OK(budget.Borrow(3, absl::InfinitePast()));
}

TEST(MemoryBudgetTest, RefusesInItsOwnersWords) {
  MemoryBudget budget(1, 1, "come back later");
  const auto all = budget.Borrow(1, absl::InfinitePast());
  EXPECT_EQ(budget.Borrow(1, absl::InfinitePast()).status(),
            absl::UnavailableError("come back later"));
}

TEST(MemoryBudgetTest, AnAccountsLoansDrawOnItsReserveFirstAndMayOutliveIt) {
  MemoryBudget budget(10);
  MemoryBudget::Loan first;
  MemoryBudget::Loan second;
  {
    MemoryBudget::Account account(budget, [](const auto&) { return 7; });
    ASSERT_TRUE(account.Open(4, /*may_overdraw=*/false));
    EXPECT_TRUE(account.Resize(first, 0, 3, absl::ZeroDuration()));
    EXPECT_EQ(budget.lent_bytes(), 4);
    EXPECT_FALSE(account.Resize(second, 0, 9, absl::Milliseconds(1)));
    EXPECT_EQ(second.bytes(), 4);
    EXPECT_FALSE(MemoryBudget::Account(budget, {}).Open(4, false));
    second = {};
  }
  EXPECT_EQ(budget.lent_bytes(), 3);
  first = {};
  EXPECT_EQ(budget.lent_bytes(), 0);
}

}  // namespace
}  // namespace octo
