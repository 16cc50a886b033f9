#include "common/base/files.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "common/security/crypto.h"
#include "common/status.h"

namespace octo {
namespace {

namespace fs = std::filesystem;

constexpr char kFormatFile[] = "FORMAT";
constexpr char kTemporarySuffix[] = ".tmp-";
constexpr size_t kMaxSmallFileBytes = 64 << 20;

std::string FolderOf(const fs::path& path) {
  return path.has_parent_path() ? path.parent_path().string() : ".";
}

absl::Status SyncParent(const fs::path& path) {
  const std::string folder = FolderOf(path);
  OCTO_ASSIGN_OR_RETURN(FileDescriptor fd,
                        OpenFile(folder, O_RDONLY | O_DIRECTORY));
  if (fsync(fd.get()) != 0) return ErrnoStatus(errno, "syncing " + folder);
  return absl::OkStatus();
}

absl::StatusOr<std::string> ReadToEnd(int fd, const std::string& path) {
  std::string content;
  char block[16 << 10];
  while (content.size() <= kMaxSmallFileBytes) {
    const ssize_t count = read(fd, block, sizeof block);
    if (count == 0) return content;
    if (count > 0) {
      content.append(block, count);
    } else if (errno != EINTR) {
      return ErrnoStatus(errno, "reading " + path);
    }
  }
  return absl::FailedPreconditionError(
      absl::StrCat(path, " is larger than ", FormatBytes(kMaxSmallFileBytes)));
}

// Fails unless the folder is empty, apart from a new file system's lost+found
// and the draft of a format file that a crash left behind.
absl::Status RequireUnused(const std::string& path) {
  std::error_code error;
  for (fs::directory_iterator entry(path, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name == "lost+found" ||
        absl::StartsWith(name, absl::StrCat(kFormatFile, kTemporarySuffix))) {
      continue;
    }
    return absl::FailedPreconditionError(
        absl::StrCat(path, " holds files such as '", Printable(name),
                     "' but no ", kFormatFile, " file; name an empty folder"));
  }
  return error ? ErrnoStatus(error.value(), "listing " + path)
               : absl::OkStatus();
}

}  // namespace

FileDescriptor::~FileDescriptor() {
  if (fd_ >= 0) close(fd_);
}

absl::StatusOr<FileDescriptor> OpenFile(const std::string& path, int flags,
                                        mode_t mode) {
  const int fd = open(path.c_str(), flags | O_CLOEXEC, mode);
  if (fd < 0) {
    const int error = errno;
    return ErrnoStatus(error, "cannot open " + Printable(path));
  }
  return FileDescriptor(fd);
}

absl::Status WriteAll(int fd, absl::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(fd, bytes.data(), bytes.size());
    if (count >= 0) {
      bytes.remove_prefix(count);
    } else if (errno != EINTR) {
      return ErrnoStatus(errno, "cannot write");
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  OCTO_ASSIGN_OR_RETURN(FileDescriptor fd, OpenFile(path, O_RDONLY));
  return ReadToEnd(fd.get(), path);
}

absl::StatusOr<std::string> ReadSecretFile(const std::string& path) {
  OCTO_ASSIGN_OR_RETURN(FileDescriptor fd, OpenFile(path, O_RDONLY));
  struct stat info {};
  if (fstat(fd.get(), &info) != 0) return ErrnoStatus(errno, path);
  if ((info.st_mode & (S_IRWXG | S_IRWXO)) != 0) {
    return absl::PermissionDeniedError(absl::StrCat(
        path, " holds a secret but is open to other users; run: chmod 600 ",
        path));
  }
  return ReadToEnd(fd.get(), path);
}

PendingFile::PendingFile(const std::string& path)
    : PendingFile(path,
                  absl::StrCat(path, kTemporarySuffix, FormatId(RandomId())),
                  "writing " + Printable(path)) {}

PendingFile::~PendingFile() {
  if (draft_exists_) unlink(draft_.c_str());
}

absl::Status PendingFile::Create(mode_t mode) {
  file_ = FileDescriptor(
      open(draft_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, mode));
  draft_exists_ = fd() >= 0;
  return draft_exists_ ? absl::OkStatus() : ErrnoStatus(errno, context_);
}

bool PendingFile::CreateUnnamed(mode_t mode) {
  // Publish needs /proc to give the file a name.
  if (access("/proc/self/fd", X_OK) != 0) return false;
  file_ = FileDescriptor(
      open(FolderOf(path_).c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, mode));
  return fd() >= 0;
}

absl::Status PendingFile::Publish(Sync sync) {
  if ((sync == Sync::kContent && fdatasync(fd()) != 0) ||
      (sync == Sync::kContentAndName && fsync(fd()) != 0)) {
    return ErrnoStatus(errno, context_);
  }
  if (!draft_exists_) {
    const std::string self = absl::StrCat("/proc/self/fd/", fd());
    draft_exists_ = linkat(AT_FDCWD, self.c_str(), AT_FDCWD, draft_.c_str(),
                           AT_SYMLINK_FOLLOW) == 0;
  }
  if (!draft_exists_ || rename(draft_.c_str(), path_.c_str()) != 0) {
    return ErrnoStatus(errno, context_);
  }
  draft_exists_ = false;
  return sync == Sync::kContentAndName ? SyncParent(path_) : absl::OkStatus();
}

absl::Status ReplaceFile(const std::string& path, absl::string_view content,
                         mode_t mode) {
  PendingFile file(path);
  OCTO_RETURN_IF_ERROR(file.Create(mode));
  OCTO_RETURN_IF_ERROR(WithContext(WriteAll(file.fd(), content), path));
  return file.Publish(PendingFile::Sync::kContentAndName);
}

absl::Status CreateFolders(const std::string& path) {
  fs::path folder;
  for (const fs::path& part : fs::path(path)) {
    folder /= part;
    std::error_code error;
    if (fs::create_directory(folder, error)) {
      OCTO_RETURN_IF_ERROR(SyncParent(folder));
    } else if (error) {
      return ErrnoStatus(error.value(), "cannot create the folder " +
                                            Printable(folder.string()));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<FileDescriptor> ClaimDataFolder(const std::string& path,
                                               absl::string_view kind,
                                               int version) {
  OCTO_RETURN_IF_ERROR(CreateFolders(path));
  OCTO_ASSIGN_OR_RETURN(FileDescriptor lock,
                        OpenFile(path, O_RDONLY | O_DIRECTORY));
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return ErrnoStatus(errno, "locking " + path);
    return absl::FailedPreconditionError(
        absl::StrCat("the data folder ", path,
                     " is in use by another process; stop that one or name "
                     "another folder"));
  }
  const std::string marker = absl::StrCat(path, "/", kFormatFile);
  const std::string expected =
      absl::StrCat("octothorpe ", kind, " format ", version);
  const absl::StatusOr<std::string> found = ReadFile(marker);
  if (absl::IsNotFound(found.status())) {
    OCTO_RETURN_IF_ERROR(RequireUnused(path));
    OCTO_RETURN_IF_ERROR(ReplaceFile(marker, expected + "\n"));
    return lock;
  }
  OCTO_RETURN_IF_ERROR(found.status());
  const absl::string_view format = absl::StripAsciiWhitespace(*found);
  if (format != expected) {
    return absl::FailedPreconditionError(
        absl::StrCat(path, " is marked '", Printable(format.substr(0, 80)),
                     "' and this program opens '", expected,
                     "'; run the program and version that wrote it"));
  }
  return lock;
}

}  // namespace octo
