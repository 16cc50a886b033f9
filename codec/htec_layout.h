// Where the extra terms of an htec code go.
#pragma once

#include <vector>

namespace octo::codec {

struct HtecLayout {
  static constexpr int kEmpty = -1;

  int m = 0;
  int alpha = 0;
  // For each data chunk, m entries per home row: first the home row, then for
  // each parity t >= 1 of that row, the row that is added to it, or kEmpty.
  // Every row of the chunk appears once.
  std::vector<std::vector<int>> chunks;

  bool operator==(const HtecLayout&) const = default;
};

// Up to three layouts, cheapest repairs first; the first is never dearer than
// that of a divisor of alpha. The others are more regular, which makes sound
// coefficients easier to find for a wide code.
std::vector<HtecLayout> FindHtecLayouts(int k, int m, int alpha);

}  // namespace octo::codec
