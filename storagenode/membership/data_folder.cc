#include "storagenode/membership/data_folder.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "common/status.h"

namespace octo::node {
namespace {

namespace fs = std::filesystem;

constexpr absl::string_view kFormatPrefix = "octothorpe node format ";
constexpr char kMarker[] = "/FORMAT";

bool IsFormat(const std::string& folder, int format) {
  return absl::StripTrailingAsciiWhitespace(
             ReadFile(folder + kMarker).value_or("")) ==
         absl::StrCat(kFormatPrefix, format);
}

// Compares device numbers. The table of mounts would not do, because systemd's
// sandbox makes every data folder a mount point.
fs::path MountPointOf(fs::path folder, dev_t device) {
  struct stat parent {};
  while (folder.has_relative_path() &&
         stat(folder.parent_path().c_str(), &parent) == 0 &&
         parent.st_dev == device) {
    folder = folder.parent_path();
  }
  return folder;
}

}  // namespace

absl::StatusOr<DataFolder> DataFolder::Claim(const std::string& path) {
  DataFolder folder;
  folder.path_ = path;
  OCTO_ASSIGN_OR_RETURN(
      folder.lock_, ClaimDataFolder(path, "node", IsFormat(path, 1) ? 1 : 2));
  OCTO_ASSIGN_OR_RETURN(folder.marker_, OpenFile(path + kMarker, O_RDONLY));
  struct stat marker {};
  struct stat itself {};
  if (fstat(folder.marker_.get(), &marker) != 0 ||
      fstat(folder.lock_.get(), &itself) != 0) {
    return ErrnoStatus(errno, path);
  }
  folder.device_ = marker.st_dev;
  folder.inode_ = marker.st_ino;

  std::error_code error;
  const fs::path real = fs::canonical(path, error);
  if (error) return ErrnoStatus(error.value(), path);
  const fs::path named = (fs::absolute(path, error) / "").lexically_normal();
  folder.place_.set_path(named.parent_path().string());
  folder.place_.set_mount_point(MountPointOf(real, itself.st_dev).string());
  return folder;
}

absl::Status DataFolder::MarkOpenTables(bool open) const {
  OCTO_RETURN_IF_ERROR(CheckPresent());
  // In place: one byte cannot be torn, and takes no room on a full disk.
  const std::string path = path_ + kMarker;
  OCTO_ASSIGN_OR_RETURN(const FileDescriptor file, OpenFile(path, O_WRONLY));
  if (pwrite(file.get(), open ? "2" : "1", 1, kFormatPrefix.size()) != 1 ||
      fdatasync(file.get()) != 0) {
    return absl::UnavailableError(ErrnoStatus(errno, path).message());
  }
  return absl::OkStatus();
}

absl::Status DataFolder::CheckPresent() const {
  const std::string path = path_ + kMarker;
  struct stat marker {};
  const bool found = stat(path.c_str(), &marker) == 0;
  if (found && marker.st_dev == device_ && marker.st_ino == inode_) {
    return absl::OkStatus();
  }
  if (!found && errno != ENOENT && errno != ENOTDIR) {
    return absl::UnavailableError(
        ErrnoStatus(errno, "cannot reach the data folder").message());
  }
  return absl::UnavailableError(absl::StrCat(
      "the data folder ", path_,
      " was deleted, moved or unmounted while the node ran; put it back, or "
      "wait for `octo fsck` to pass and restart the node on an empty one"));
}

}  // namespace octo::node
