// Where a rebuild sorts what the nodes report, which may not fit in memory.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "coordinator/metadata/store.h"
#include "proto/recovery.pb.h"

namespace octo::coordinator {

// A store in a temporary folder, which goes with it. Merged stripes have the
// keys that they will have in the metadata, and a FoundUpload has both
// schema::Upload and VersionKey.
class Scratch {
 public:
  static absl::StatusOr<std::unique_ptr<Scratch>> Create();
  ~Scratch();

  MetadataStore& store() { return *store_; }

  // ChunkHeader, in order of stripe key.
  static constexpr char kChunks[] = "c";
  static std::string ChunkKey(const v1::ChunkHeader& header);

  // FoundUpload, in order of object and then newest first.
  static constexpr char kVersions[] = "v";
  static std::string VersionsOf(const v1::Origin& origin);
  static std::string VersionKey(const v1::FoundUpload& upload);

 private:
  explicit Scratch(std::string folder) : folder_(std::move(folder)) {}

  const std::string folder_;
  std::unique_ptr<MetadataBackend> backend_;
  std::unique_ptr<MetadataStore> store_;
};

}  // namespace octo::coordinator
