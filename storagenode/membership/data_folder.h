// The node's data folder, which may be deleted or unmounted while the node
// runs.
#pragma once

#include <sys/types.h>

#include <string>

#include "absl/status/statusor.h"
#include "common/base/files.h"
#include "proto/membership.pb.h"

namespace octo::node {

// Thread-safe.
class DataFolder {
 public:
  // Takes it for this process; see ClaimDataFolder.
  static absl::StatusOr<DataFolder> Claim(const std::string& path);

  const std::string& path() const { return path_; }
  const v1::FolderPlace& place() const { return place_; }

  // An error, saying so, if the path no longer leads to the claimed folder.
  // Whatever were written there would be lost, or land on another disk.
  absl::Status CheckPresent() const;

  // Durably marks the folder as format 2 while it may hold open tables, whose
  // chunks release 1 would take for lost. Without them it is format 1.
  absl::Status MarkOpenTables(bool open) const;

 private:
  DataFolder() = default;

  std::string path_;
  v1::FolderPlace place_;
  FileDescriptor lock_;
  // The folder's FORMAT file. Holding it open keeps its inode number from being
  // reused, so the number identifies the folder.
  FileDescriptor marker_;
  dev_t device_ = 0;
  ino_t inode_ = 0;
};

}  // namespace octo::node
