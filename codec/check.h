// The one model behind every family: a code is a list of sparse checks.
#pragma once

#include <cstdint>
#include <vector>

namespace octo::codec {

struct Term {
  uint16_t chunk = 0;
  uint16_t row = 0;
  uint8_t coefficient = 0;  // Never zero.

  bool operator==(const Term&) const = default;
};

// The sum of coefficient * sub-chunk over the terms is zero, byte by byte.
using Check = std::vector<Term>;

// Indices of checks that are best used together: those of one row, say.
using CheckGroup = std::vector<int>;

// What a family's search produces and what is stored with the data.
struct CodeDefinition {
  // The m * alpha checks that define the code, then any sums of them that make
  // a repair cheaper.
  std::vector<Check> checks;
  // Disjoint; a check in no group forms a group of its own.
  std::vector<CheckGroup> groups;
  // For each chunk, the groups that rebuild it cheaply. Either may be empty:
  // hints only save the planner a search, and never decide what is correct.
  std::vector<std::vector<int>> repair_groups;
};

}  // namespace octo::codec
