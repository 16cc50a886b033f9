// A resolved erasure code: its checks, with every searched coefficient fixed.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "codec/check.h"
#include "codec/chunk_set.h"
#include "codec/code_spec.h"

namespace octo::codec {

class Planner;
class Survival;

// Immutable and thread-safe. Chunks 0 to k - 1 hold the data, unchanged. Keep
// one instance per code: it owns the caches of plans and of loss patterns.
class Code {
 public:
  // Searches for the code and checks its fault tolerance on every pattern,
  // which can take seconds. The result is the same on every machine, but may
  // differ between releases: store Serialize() with the data, not the spec.
  // InvalidArgument names a nearby code if no sound coefficients are found.
  static absl::StatusOr<std::shared_ptr<const Code>> Create(
      const CodeSpec& spec);
  static absl::StatusOr<std::shared_ptr<const Code>> Create(
      absl::string_view spec);

  // The inverse of Serialize(), without any search. Safe on any bytes: gives
  // DataLoss if they are damaged, Unimplemented for an unknown format version.
  static absl::StatusOr<std::shared_ptr<const Code>> Deserialize(
      absl::string_view bytes);

  ~Code();

  // At most 512 KiB; 20 KiB for htecx-10-4-64.
  std::string Serialize() const;

  const CodeSpec& spec() const { return spec_; }
  int n() const { return spec_.n(); }
  int k() const { return spec_.k(); }
  int m() const { return spec_.m(); }
  int alpha() const { return spec_.alpha(); }
  // Any this many chunks may be lost. Some codes survive some larger losses.
  int tolerates() const { return spec_.tolerates(); }

  ChunkSet all_chunks() const { return FirstChunks(n()); }
  ChunkSet data_chunks() const { return FirstChunks(k()); }
  ChunkSet parity_chunks() const { return all_chunks() & ~data_chunks(); }

  // The m * alpha independent checks that define the code.
  absl::Span<const Check> checks() const {
    return absl::MakeConstSpan(definition_.checks).first(m() * alpha());
  }
  const CodeDefinition& definition() const { return definition_; }

  // Whether the other chunks determine the lost ones. Like Margin(), it ignores
  // bits from n up and takes nanoseconds for a pattern it has seen before.
  bool Survives(ChunkSet lost) const;

  // How many further losses are survived whichever chunks they hit; -1 if
  // `lost` itself is not.
  int Margin(ChunkSet lost) const;

  // For plan.h.
  const Planner& planner() const { return *planner_; }

 private:
  Code(CodeSpec spec, CodeDefinition definition);

  const CodeSpec spec_;
  const CodeDefinition definition_;
  const std::unique_ptr<const Survival> survival_;
  const std::unique_ptr<const Planner> planner_;
};

}  // namespace octo::codec
