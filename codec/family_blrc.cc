// blrc: every data chunk is in w parities, which all cover about equally many.
// docs/codes.md has the construction.

#include <algorithm>

#include "codec/chunk_set.h"
#include "codec/family.h"
#include "codec/field.h"
#include "codec/loss_checker.h"
#include "codec/matrix.h"
#include "codec/random.h"

namespace octo::codec {
namespace {

constexpr uint64_t kSeed = 1;
constexpr int64_t kWorkBudget = 60'000'000;
constexpr int kMaxMoves = 20'000;
constexpr int kMovesPerRestart = 800;

// Counting the fatal losses of w + 1 chunks is given up above this many.
constexpr int64_t kMaxScoredPatterns = 200'000;

// Scores are in millionths of a chunk read, and lower is better.
constexpr int64_t kOneChunk = 1'000'000;
// Single losses are close to their best in any balanced code.
constexpr int64_t kSingleLossWeight = kOneChunk * 7 / 10;
// Each fatal loss of w chunks outweighs everything else.
constexpr int64_t kUnsound = 1000 * kOneChunk;

// What it costs that one percent of the losses of w + 1 chunks is fatal. The
// larger w is, the rarer such a loss is to begin with.
int64_t FatalPercentPrice(int w) {
  return std::max(1, 9 - 2 * w) * kOneChunk / 20;
}

// A candidate is the m x k matrix of the parities' coefficients.
std::vector<Check> ToChecks(const Matrix& parities) {
  const int k = parities.columns();
  std::vector<Check> checks(parities.rows());
  for (int t = 0; t < parities.rows(); ++t) {
    for (int j = 0; j < k; ++j) {
      if (parities.at(t, j) == 0) continue;
      checks[t].push_back(MakeTerm(j, 0, parities.at(t, j)));
    }
    checks[t].push_back(MakeTerm(k + t, 0, 1));
  }
  return checks;
}

// The mean reads for one loss, weighted, plus those for two, each repaired from
// as many checks as there are losses.
int64_t RepairScore(const Matrix& parities) {
  const int k = parities.columns();
  const int m = parities.rows();
  const int n = k + m;
  const auto coefficient = [&](int t, int j) -> uint8_t {
    return j < k ? parities.at(t, j) : j - k == t;
  };
  std::vector<ChunkSet> members(m);
  for (int t = 0; t < m; ++t) {
    for (int j = 0; j < n; ++j) {
      if (coefficient(t, j) != 0) members[t] |= ChunkBit(j);
    }
  }
  std::vector<int> singles(n, k);
  std::vector<int> doubles(static_cast<size_t>(n) * n, k);
  for (int s = 0; s < m; ++s) {
    const std::vector<int> first = ListChunks(members[s]);
    for (const int a : first) {
      singles[a] = std::min(singles[a], CountChunks(members[s]) - 1);
    }
    for (int t = 0; t < s; ++t) {
      const int reads = CountChunks(members[s] | members[t]) - 2;
      for (const int b : ListChunks(members[t])) {
        for (const int a : first) {
          int& best = doubles[std::min(a, b) * n + std::max(a, b)];
          if (reads < best &&
              GfMultiply(coefficient(s, a), coefficient(t, b)) !=
                  GfMultiply(coefficient(s, b), coefficient(t, a))) {
            best = reads;
          }
        }
      }
    }
  }
  int64_t single_sum = 0;
  int64_t double_sum = 0;
  for (int a = 0; a < n; ++a) {
    single_sum += singles[a];
    for (int b = a + 1; b < n; ++b) double_sum += doubles[a * n + b];
  }
  return single_sum * kSingleLossWeight / n +
         double_sum * kOneChunk / Binomial(n, 2);
}

class BlrcSearch {
 public:
  explicit BlrcSearch(const CodeSpec& spec)
      : k_(spec.k()), m_(spec.m()), w_(spec.tolerates()), random_(kSeed) {}

  std::optional<Matrix> Run() {
    std::optional<Matrix> best;
    int64_t best_score = kUnsound;
    for (int moves = 0; moves < kMaxMoves && work_ < kWorkBudget;) {
      Matrix current = Start();
      int64_t score = Score(current, INT64_MAX);
      for (int stale = 0; stale < kMovesPerRestart && work_ < kWorkBudget;
           ++stale, ++moves) {
        Matrix trial = current;
        Mutate(trial);
        const int64_t trial_score = Score(trial, score);
        if (trial_score > score) continue;
        if (trial_score < score) stale = 0;
        current = std::move(trial);
        score = trial_score;
      }
      if (score < best_score) {
        best = std::move(current);
        best_score = score;
      }
    }
    return best;
  }

 private:
  // Deals the memberships out in turn, which gives both balances. Cauchy
  // coefficients keep small submatrices invertible from the start.
  Matrix Start() {
    const Matrix cauchy = Matrix::Cauchy(m_, k_);
    Matrix parities(m_, k_);
    for (int i = 0; i < k_ * w_; ++i) parities.at(i % m_, i / w_) = 1;
    for (int i = 0; i < 4 * k_ * m_; ++i) SwapMemberships(parities);
    for (int t = 0; t < m_; ++t) {
      for (int j = 0; j < k_; ++j) {
        if (parities.at(t, j) != 0) parities.at(t, j) = cauchy.at(t, j);
      }
    }
    return parities;
  }

  // Two chunks trade parities, if the random choice allows it.
  bool SwapMemberships(Matrix& parities) {
    const int s = random_.Below(m_);
    const int t = random_.Below(m_);
    const int a = random_.Below(k_);
    const int b = random_.Below(k_);
    if (parities.at(s, a) == 0 || parities.at(t, b) == 0 ||
        parities.at(s, b) != 0 || parities.at(t, a) != 0) {
      return false;
    }
    parities.at(s, a) = parities.at(t, b) = 0;
    parities.at(s, b) = random_.NonZeroByte();
    parities.at(t, a) = random_.NonZeroByte();
    return true;
  }

  void Mutate(Matrix& parities) {
    const int attempts = random_.Below(4) == 0 ? 0 : 4 * k_ * m_;
    for (int i = 0; i < attempts; ++i) {
      if (SwapMemberships(parities)) return;
    }
    const int j = random_.Below(k_);
    for (int t = 0; t < m_; ++t) {
      if (parities.at(t, j) != 0) parities.at(t, j) = random_.NonZeroByte();
    }
  }

  // Exact up to `bound`; gives up early on a candidate that is worse.
  int64_t Score(const Matrix& parities, int64_t bound) {
    const int n = k_ + m_;
    int64_t score = RepairScore(parities);
    work_ += int64_t{k_} * k_ * w_ * w_ / 4 + int64_t{n} * n;
    if (score > bound) return score;
    LossChecker checker(n, 1, ToChecks(parities));
    const auto add_fatal = [&](int size, int64_t price) {
      const size_t limit = (bound - score) / price + 1;
      score += price *
               static_cast<int64_t>(checker.FatalLosses(0, size, limit).size());
    };
    const int64_t patterns = Binomial(n, w_ + 1);
    if (w_ < m_ && patterns <= kMaxScoredPatterns) {
      add_fatal(w_ + 1, 100 * FatalPercentPrice(w_) / patterns);
    }
    if (score <= bound) add_fatal(w_, kUnsound);
    work_ += checker.work();
    return score;
  }

  int k_;
  int m_;
  int w_;
  Random random_;
  int64_t work_ = 0;
};

}  // namespace

absl::StatusOr<Shape> BlrcShape(absl::Span<const int> parameters) {
  const int k = parameters[0];
  const int m = parameters[1];
  const int w = parameters[2];
  if (w > m) return absl::InvalidArgumentError("W must not exceed M");
  if (w * k < m) {
    return absl::InvalidArgumentError(
        "W times K must be at least M, or a parity would be empty");
  }
  return Shape{k, m, 1, w};
}

std::optional<CodeDefinition> BuildBlrc(const CodeSpec& spec) {
  const std::optional<Matrix> parities = BlrcSearch(spec).Run();
  if (!parities) return std::nullopt;
  return CodeDefinition{.checks = ToChecks(*parities)};
}

}  // namespace octo::codec
