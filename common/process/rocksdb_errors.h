// Tells which system error lies behind a RocksDB status. Only a header, since
// this library does not link RocksDB.
//
// A status has codes for ENOSPC and ENOENT alone. Of any other error it keeps
// just the C library's description, and errno is gone by the time that the
// status is returned. So the description is looked up in the same library, and
// sought in the status. RocksDB does not promise to keep it, which
// MayBeCausedBy finds out at run time, since the library may be upgraded after
// the build. Without it, a full quota passes for any other failed write.
#pragma once

#include <algorithm>
#include <cerrno>
#include <initializer_list>
#include <string>
#include <system_error>

#include "absl/strings/match.h"
#include "rocksdb/env.h"

namespace octo {

inline bool DescribesErrno(const rocksdb::Status& status, int error) {
  return absl::StrContains(status.ToString(),
                           std::generic_category().message(error));
}

// Whether the disk, or the user's quota on it, is full.
inline bool IsOutOfSpace(const rocksdb::Status& status) {
  return status.IsNoSpace() || DescribesErrno(status, EDQUOT);
}

// Whether one of `errors` may have caused `status`. If this RocksDB does not
// describe errors, any status of failed I/O may have.
inline bool MayBeCausedBy(const rocksdb::Status& status,
                          std::initializer_list<int> errors) {
  static const bool kDescribesErrors = [] {
    // No file has so long a name. Finding that out needs no file descriptor.
    uint64_t size = 0;
    return DescribesErrno(
        rocksdb::Env::Default()->GetFileSize(std::string(5000, 'x'), &size),
        ENAMETOOLONG);
  }();
  if (!kDescribesErrors) return status.IsIOError() && !status.IsPathNotFound();
  return std::ranges::any_of(
      errors, [&](int error) { return DescribesErrno(status, error); });
}

}  // namespace octo
