// What a code costs and survives, measured on the plans that repairs use.
#pragma once

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "codec/code.h"

namespace octo::codec {

// Over the survivable patterns of one kind of loss.
struct RepairCost {
  // Chunks' worth of data read.
  double mean = 0;
  double worst = 0;
  // Means of the chunks read from, and of the runs of adjacent rows.
  double helpers = 0;
  double seeks = 0;
  // There were too many patterns, and a fixed random sample stands for them.
  bool sampled = false;
};

// The cost of rebuilding `losses` (1 or 2) chunks among `candidates`. Empty if
// no such loss is survived.
std::optional<RepairCost> MeasureRepair(const Code& code, ChunkSet candidates,
                                        int losses);

struct SurvivedShare {
  double share = 0;
  bool sampled = false;
};

// The share of all losses of `losses` chunks that are survived.
SurvivedShare MeasureSurvival(const Code& code, int losses);

// The chance that k + extra packets of a random code over GF(q) decode. For one
// of our codes that is the share of losses of m - extra chunks survived.
double RandomCodeDecodes(int q, int k, int extra);

// What changes when one data sub-chunk does, itself included; means.
struct UpdateCost {
  double sub_chunks = 0;
  double chunks = 0;
};

absl::StatusOr<UpdateCost> MeasureUpdate(const Code& code);

struct Analysis {
  // Stored bytes per byte of data.
  double overhead = 0;
  // No MDS code of this n and k rebuilds a chunk from less.
  double cut_set_bound = 0;
  // Indexed by the number of losses, from 0 to m.
  std::vector<SurvivedShare> survived;
  RepairCost data;
  RepairCost any;
  std::optional<RepairCost> double_data;
  std::optional<RepairCost> double_any;
  UpdateCost update;
};

// All of the above. Plans every double loss, which takes seconds at alpha = 64.
absl::StatusOr<Analysis> Analyze(const Code& code);

}  // namespace octo::codec
