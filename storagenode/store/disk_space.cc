#include "storagenode/store/disk_space.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "common/base/files.h"
#include "common/base/text.h"

namespace octo::node {
namespace {

constexpr uint64_t kKiB = 1 << 10;
constexpr uint64_t kMiB = 1 << 20;
constexpr uint64_t kGiB = 1 << 30;

// All zero if the file system does not answer.
struct statvfs FileSystemOf(const std::string& folder) {
  struct statvfs result = {};
  if (statvfs(folder.c_str(), &result) != 0) return {};
  return result;
}

uint64_t Less(uint64_t a, uint64_t b) { return a > b ? a - b : 0; }

}  // namespace

DiskSpace::DiskSpace(const StoreOptions& options)
    : folder_(options.folder), ballast_path_(folder_ + "/ballast") {
  const struct statvfs disk = FileSystemOf(folder_);
  disk_bytes_ = disk.f_blocks * disk.f_frsize;
  table_bytes_ = std::min(kGiB, options.table_bytes != 0
                                    ? options.table_bytes
                                    : std::max(disk_bytes_ / 1024, kMiB));
  group_bytes_ = std::min({8 * kMiB, options.memory_bytes / 4, table_bytes_});
  write_buffer_bytes_ = std::max(
      256 * kKiB, std::min(options.memory_bytes * 3 / 8, disk_bytes_ / 128));
  // With no room to flush the buffers and rewrite a table, writes could take
  // the space that is needed to free any, and the node would stay full.
  reserve_bytes_ = std::max(
      options.reserve_bytes.value_or(std::min(disk_bytes_ / 16, 4 * kGiB)),
      3 * write_buffer_bytes_ + table_bytes_ * 5 / 4);
  capacity_bytes_ = Less(disk_bytes_, reserve_bytes_);
  if (options.capacity_bytes != 0) {
    capacity_bytes_ = std::min(capacity_bytes_, options.capacity_bytes);
  }
}

uint64_t DiskSpace::AvailableBytes() const {
  const struct statvfs disk = FileSystemOf(folder_);
  return disk.f_bavail * disk.f_frsize;
}

uint64_t DiskSpace::Room(uint64_t stored_bytes) const {
  return std::min(Less(AvailableBytes(), reserve_bytes_),
                  Less(capacity_bytes_, stored_bytes));
}

uint64_t DiskSpace::FreeBytes(uint64_t stored_bytes) const {
  const uint64_t room = Room(stored_bytes);
  return room < refused_bytes_ ? 0 : room;
}

absl::Status DiskSpace::Admit(uint64_t bytes, uint64_t stored_bytes) {
  const uint64_t room = Room(stored_bytes);
  if (room >= refused_bytes_) refused_bytes_ = 0;
  if (bytes <= room) return absl::OkStatus();
  refused_bytes_ = bytes;
  return absl::ResourceExhaustedError(
      absl::StrCat("the node is full: it holds ", FormatBytes(stored_bytes),
                   " and has no room for ", FormatBytes(bytes),
                   " more; delete objects or add a node"));
}

uint64_t DiskSpace::BallastBytes() const {
  struct stat file = {};
  return stat(ballast_path_.c_str(), &file) == 0 ? file.st_size : 0;
}

void DiskSpace::DropBallast() const { unlink(ballast_path_.c_str()); }

void DiskSpace::RestoreBallast(uint64_t stored_bytes) const {
  // Opening the database writes a manifest, which grows with the disk.
  const uint64_t least = std::max(256 * kKiB, capacity_bytes_ >> 20);
  const uint64_t most =
      least + (stored_bytes < disk_bytes_ / 8 ? 0 : table_bytes_ * 5 / 4);
  if (BallastBytes() > most) DropBallast();
  for (const uint64_t bytes : {most, least}) {
    const uint64_t held = BallastBytes();
    if (held >= bytes) return;
    if (AvailableBytes() + held < bytes + 2 * least) continue;
    const auto file = OpenFile(ballast_path_, O_WRONLY | O_CREAT);
    if (file.ok() &&
        posix_fallocate(file->get(), 0, static_cast<off_t>(bytes)) != 0) {
      DropBallast();
    }
  }
}

}  // namespace octo::node
