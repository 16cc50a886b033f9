#include "common/http/socket.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/address.h"
#include "common/status.h"

namespace octo::http {
namespace {

constexpr size_t kMaxBytesPerCall = 1 << 30;
constexpr size_t kMaxPiecesPerCall = 64;
constexpr size_t kTlsRecordBytes = 16 << 10;
// Without a limit the kernel buffers megabytes for a slow client. The client
// would seem fast at first, and then seem stalled while the buffer drains.
constexpr int kMaxUnsentBytes = 256 << 10;
constexpr absl::Duration kLingerPause = absl::Seconds(2);
constexpr absl::Duration kLingerLimit = absl::Seconds(15);

template <typename T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

Owned<BIO> MemoryReader(absl::string_view bytes) {
  return {BIO_new_mem_buf(bytes.data(), static_cast<int>(bytes.size())),
          BIO_vfree};
}

// Keeps OpenSSL from asking the terminal for an encrypted key's password.
int NoPassword(char*, int, int, void*) { return -1; }

bool UseChain(SSL_CTX* context, absl::string_view pem) {
  const Owned<BIO> reader = MemoryReader(pem);
  for (bool leaf = true;; leaf = false) {
    const Owned<X509> certificate(
        PEM_read_bio_X509(reader.get(), nullptr, NoPassword, nullptr),
        X509_free);
    if (certificate == nullptr) return !leaf;
    if ((leaf ? SSL_CTX_use_certificate(context, certificate.get())
              : SSL_CTX_add1_chain_cert(context, certificate.get())) != 1) {
      return false;
    }
  }
}

bool UseKey(SSL_CTX* context, absl::string_view pem) {
  const Owned<EVP_PKEY> key(
      PEM_read_bio_PrivateKey(MemoryReader(pem).get(), nullptr, NoPassword,
                              nullptr),
      EVP_PKEY_free);
  return key != nullptr && SSL_CTX_use_PrivateKey(context, key.get()) == 1 &&
         SSL_CTX_check_private_key(context) == 1;
}

absl::StatusOr<Listener> Bind(const addrinfo& address) {
  FileDescriptor fd(
      socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int on = 1;
  // The port is at the same offset for IPv4.
  sockaddr_in6 bound{};
  socklen_t size = sizeof(bound);
  if (fd.get() < 0 ||
      setsockopt(fd.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) != 0 ||
      bind(fd.get(), address.ai_addr, address.ai_addrlen) != 0 ||
      listen(fd.get(), SOMAXCONN) != 0 ||
      getsockname(fd.get(), reinterpret_cast<sockaddr*>(&bound), &size) != 0) {
    return ErrnoStatus(errno, "cannot listen");
  }
  return Listener{std::move(fd), ntohs(bound.sin6_port)};
}

// Sends the front of `pieces`. Returns what send() would.
int SendSome(int fd, absl::Span<const absl::string_view> pieces) {
  std::array<iovec, kMaxPiecesPerCall> vectors;
  msghdr message{.msg_iov = vectors.data()};
  for (const absl::string_view piece : pieces.subspan(0, vectors.size())) {
    vectors[message.msg_iovlen++] = {const_cast<char*>(piece.data()),
                                     piece.size()};
  }
  return static_cast<int>(sendmsg(fd, &message, 0));
}

// Sends one record from the front of `pieces`. Returns what SSL_write does.
int SendRecord(SSL* session, absl::Span<const absl::string_view> pieces) {
  ERR_clear_error();
  if (pieces.front().size() >= kTlsRecordBytes) {
    return SSL_write(session, pieces.front().data(), kTlsRecordBytes);
  }
  // Each record costs a system call, which is more than a copy to fill it.
  std::array<char, kTlsRecordBytes> record;
  size_t size = 0;
  for (size_t i = 0; i < pieces.size() && size < record.size(); ++i) {
    size += pieces[i].copy(&record[size], record.size() - size);
  }
  return SSL_write(session, record.data(), static_cast<int>(size));
}

// Takes `bytes` off the front of `pieces`, and any empty pieces that follow.
void Consume(absl::Span<absl::string_view>& pieces, size_t bytes) {
  while (!pieces.empty() && pieces.front().size() <= bytes) {
    bytes -= pieces.front().size();
    pieces.remove_prefix(1);
  }
  if (bytes > 0) pieces.front().remove_prefix(bytes);
}

}  // namespace

absl::StatusOr<TlsContext> MakeTlsContext(const Credentials& credentials) {
  const absl::Cleanup clear_errors = [] { ERR_clear_error(); };
  TlsContext context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  if (context == nullptr) return absl::InternalError("cannot set up TLS");
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  // SendRecord repeats a write that had to wait from a new copy of its bytes.
  SSL_CTX_set_mode(context.get(), SSL_MODE_ENABLE_PARTIAL_WRITE |
                                      SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_CTX_set_read_ahead(context.get(), 1);
  if (!UseChain(context.get(), credentials.certificate)) {
    return absl::InvalidArgumentError(
        "the TLS certificate is not a usable PEM certificate");
  }
  if (!UseKey(context.get(), credentials.private_key)) {
    return absl::InvalidArgumentError(
        "the TLS key is not the certificate's, in PEM without a password");
  }
  return context;
}

absl::StatusOr<Listener> Listen(absl::string_view address) {
  OCTO_ASSIGN_OR_RETURN(const Address parsed, Address::Parse(address));
  const addrinfo hints{.ai_flags = AI_PASSIVE | AI_NUMERICSERV,
                       .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error =
          getaddrinfo(parsed.host.c_str(), absl::StrCat(parsed.port).c_str(),
                      &hints, &found);
      error != 0) {
    return absl::InvalidArgumentError(
        absl::StrCat(address, ": cannot listen: ", gai_strerror(error)));
  }
  const Owned<addrinfo> owner(found, freeaddrinfo);
  absl::StatusOr<Listener> listener = Bind(*found);
  // A name may have an IPv6 address on a machine without IPv6.
  while (!listener.ok() && errno != EADDRINUSE && found->ai_next != nullptr) {
    found = found->ai_next;
    listener = Bind(*found);
  }
  if (!listener.ok()) return WithContext(listener.status(), address);
  return listener;
}

Socket::Socket(FileDescriptor fd, TlsContext tls)
    : fd_(std::move(fd)), tls_(std::move(tls)) {
  const int on = 1;
  setsockopt(fd_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
  setsockopt(fd_.get(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &kMaxUnsentBytes,
             sizeof(kMaxUnsentBytes));
  if (tls_ == nullptr) return;
  session_ = SSL_new(tls_.get());
  if (session_ == nullptr || SSL_set_fd(session_, fd_.get()) != 1) {
    Interrupt();
    return;
  }
  // The TLS handshake happens during the first read.
  SSL_set_accept_state(session_);
}

Socket::~Socket() { SSL_free(session_); }

std::string Socket::PeerAddress() const {
  sockaddr_storage storage{};
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof(storage);
  std::array<char, NI_MAXHOST> host{};
  if (getpeername(fd_.get(), address, &size) != 0 ||
      getnameinfo(address, size, host.data(), host.size(), nullptr, 0,
                  NI_NUMERICHOST) != 0) {
    return "unknown";
  }
  return host.data();
}

absl::StatusOr<size_t> Socket::Read(absl::Span<char> out, absl::Time deadline) {
  const int size = static_cast<int>(std::min(out.size(), kMaxBytesPerCall));
  while (true) {
    if (session_ != nullptr) ERR_clear_error();
    const int count =
        session_ != nullptr
            ? SSL_read(session_, out.data(), size)
            : static_cast<int>(recv(fd_.get(), out.data(), size, 0));
    if (count > 0) return count;
    OCTO_RETURN_IF_ERROR(AwaitRetry(count, POLLIN, deadline));
  }
}

absl::Status Socket::Write(std::vector<absl::string_view> pieces,
                           absl::Duration patience) {
  absl::Span<absl::string_view> unsent(pieces);
  Consume(unsent, 0);
  while (!unsent.empty()) {
    const int count = session_ != nullptr ? SendRecord(session_, unsent)
                                          : SendSome(fd_.get(), unsent);
    if (count > 0) {
      Consume(unsent, count);
    } else {
      OCTO_RETURN_IF_ERROR(AwaitRetry(count, POLLOUT, absl::Now() + patience));
    }
  }
  return absl::OkStatus();
}

void Socket::Linger() {
  if (session_ != nullptr) SSL_shutdown(session_);
  shutdown(fd_.get(), SHUT_WR);
  const absl::Time limit = absl::Now() + kLingerLimit;
  std::array<char, 16 << 10> discarded;
  while (Await(POLLIN, std::min(limit, absl::Now() + kLingerPause)).ok() &&
         recv(fd_.get(), discarded.data(), discarded.size(), 0) > 0) {
  }
}

void Socket::Interrupt() { shutdown(fd_.get(), SHUT_RDWR); }

absl::Status Socket::AwaitRetry(int result, int16_t events,
                                absl::Time deadline) {
  if (session_ != nullptr) {
    const int error = SSL_get_error(session_, result);
    if (error == SSL_ERROR_WANT_READ) return Await(POLLIN, deadline);
    if (error == SSL_ERROR_WANT_WRITE) return Await(POLLOUT, deadline);
  } else if (result < 0 && (errno == EAGAIN || errno == EINTR)) {
    return Await(events, deadline);
  }
  return absl::AbortedError("the client closed the connection");
}

absl::Status Socket::Await(int16_t events, absl::Time deadline) {
  for (absl::Time now = absl::Now(); now < deadline; now = absl::Now()) {
    pollfd wanted{.fd = fd_.get(), .events = events};
    const timespec timeout = absl::ToTimespec(deadline - now);
    const int ready = ppoll(&wanted, 1, &timeout, nullptr);
    if (ready > 0) return absl::OkStatus();
    if (ready < 0 && errno != EINTR) return ErrnoStatus(errno, "poll");
  }
  return absl::DeadlineExceededError("the client has stalled");
}

}  // namespace octo::http
