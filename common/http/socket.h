// TCP connections, plain or TLS, whose every wait has a deadline.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "absl/types/span.h"
#include "common/base/files.h"
#include "common/credentials.h"

struct ssl_ctx_st;
struct ssl_st;

namespace octo::http {

using TlsContext = std::shared_ptr<ssl_ctx_st>;

// For a server, from a PEM certificate chain and key.
absl::StatusOr<TlsContext> MakeTlsContext(const Credentials& credentials);

// A non-blocking listening socket.
struct Listener {
  FileDescriptor fd;
  int port = 0;
};
absl::StatusOr<Listener> Listen(absl::string_view address);

// The server's end of a connection. Its thread must block SIGPIPE. Calls fail
// with DeadlineExceeded if the peer stalls and Aborted if it has gone. Only
// Interrupt is thread-safe.
class Socket {
 public:
  // `fd` is non-blocking. `tls` may be null.
  Socket(FileDescriptor fd, TlsContext tls);
  ~Socket();

  std::string PeerAddress() const;

  // Reads at least one byte.
  absl::StatusOr<size_t> Read(absl::Span<char> out, absl::Time deadline);
  // Sends the pieces one after another, in as few packets as it can. `patience`
  // starts again whenever the peer takes some bytes.
  absl::Status Write(std::vector<absl::string_view> pieces,
                     absl::Duration patience);

  // Ends the output, then discards input for a while. Closing with input unread
  // would reset the connection and could destroy the last response.
  void Linger();

  // Fails present and future reads and writes.
  void Interrupt();

 private:
  // Given what a read or write returned, waits until it is worth trying again.
  // `events` is what the call needs without TLS.
  absl::Status AwaitRetry(int result, int16_t events, absl::Time deadline);
  absl::Status Await(int16_t events, absl::Time deadline);

  FileDescriptor fd_;
  TlsContext tls_;
  ssl_st* session_ = nullptr;
};

}  // namespace octo::http
