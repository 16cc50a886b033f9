#include "tests/s3_load/connection.h"

#include <arpa/inet.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/sha.h>
#include <sys/socket.h>
#include <unistd.h>

#include <boost/beast/http/parser.hpp>
#include <cstring>
#include <limits>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "common/security/crypto.h"
#include "common/status.h"

namespace octo::s3_load {
namespace {

namespace beast = boost::beast;

// Small enough that a piece is still in the CPU's cache when it is compared.
constexpr size_t kBufferBytes = 256 << 10;
constexpr size_t kLongestComplaint = 1000;
constexpr timeval kLongestSilence = {.tv_sec = 120, .tv_usec = 0};

// A body for Beast's parser that is passed on where it lies, and not kept.
struct PassedOn {
  using value_type = std::function<void(absl::string_view)>;

  struct reader {
    template <class Header>
    reader(Header&, value_type& body) : receiver(body) {}
    void init(const boost::optional<uint64_t>&, beast::error_code& error) {
      error = {};
    }
    size_t put(boost::asio::const_buffer piece, beast::error_code& error) {
      error = {};
      receiver({static_cast<const char*>(piece.data()), piece.size()});
      return piece.size();
    }
    void finish(beast::error_code& error) { error = {}; }

    value_type& receiver;
  };
};

absl::Status SocketError(absl::string_view step) {
  return absl::UnavailableError(absl::StrCat(
      step, ": ", errno == EAGAIN ? "timed out" : std::strerror(errno)));
}

void TurnOn(int socket, int tcp_option) {
  const int on = 1;
  setsockopt(socket, IPPROTO_TCP, tcp_option, &on, sizeof on);
}

std::string Sha256Hex(absl::string_view text) {
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(),
         reinterpret_cast<unsigned char*>(digest.data()));
  return absl::BytesToHexString(digest);
}

}  // namespace

Connection::Connection(Store store)
    : store_(std::move(store)), buffer_(kBufferBytes) {}

Connection::~Connection() { Close(); }

absl::StatusOr<std::string> Connection::Call(const Request& request) {
  absl::Status status = socket_ < 0 ? Open() : absl::OkStatus();
  if (status.ok()) {
    const absl::Status sent = Send(request);
    // A store that hangs up in the middle of a body may have said why.
    absl::StatusOr<std::string> etag = Receive(request);
    if (sent.ok() && etag.ok()) return etag;
    status = etag.ok() ? sent : etag.status();
  }
  Close();
  return absl::Status(
      status.code(),
      absl::StrCat(request.method, " ", request.path, ": ", status.message()));
}

absl::Status Connection::Open() {
  socket_ = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (socket_ < 0) return SocketError("opening a socket");
  TurnOn(socket_, TCP_NODELAY);
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    setsockopt(socket_, SOL_SOCKET, option, &kLongestSilence,
               sizeof kLongestSilence);
  }
  sockaddr_in address{};
  address.sin_family = AF_INET;
  // Only an address of this machine can be bound, so no load ever leaves it.
  if (inet_pton(AF_INET, store_.host.c_str(), &address.sin_addr) != 1 ||
      bind(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address)) {
    return absl::InvalidArgumentError(
        absl::StrCat(store_.host, " is not an IPv4 address of this machine"));
  }
  address.sin_port = htons(store_.port);
  if (connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address)) {
    return SocketError(absl::StrCat("connecting to port ", store_.port));
  }
  return absl::OkStatus();
}

void Connection::Close() {
  if (socket_ >= 0) close(std::exchange(socket_, -1));
}

std::string Connection::SignedHead(const Request& request) {
  constexpr absl::string_view kAlgorithm = "AWS4-HMAC-SHA256";
  constexpr absl::string_view kPayload = "UNSIGNED-PAYLOAD";
  constexpr absl::string_view kNames = "host;x-amz-content-sha256;x-amz-date";
  const std::string now =
      absl::FormatTime("%Y%m%dT%H%M%SZ", absl::Now(), absl::UTCTimeZone());
  const std::string scope = now.substr(0, 8) + "/us-east-1/s3/aws4_request";
  if (scope != scope_) {
    scope_ = scope;
    signing_key_ = "AWS4" + store_.secret_key;
    for (const absl::string_view part : absl::StrSplit(scope, '/')) {
      signing_key_ = HmacSha256(signing_key_, part);
    }
  }
  const auto headers = [&](absl::string_view line_end) {
    return absl::StrCat("host:", store_.host, ":", store_.port, line_end,
                        "x-amz-content-sha256:", kPayload, line_end,
                        "x-amz-date:", now, line_end);
  };
  const std::string digest = Sha256Hex(
      absl::StrCat(request.method, "\n", request.path, "\n", request.query,
                   "\n", headers("\n"), "\n", kNames, "\n", kPayload));
  const std::string signature = HmacSha256(
      signing_key_,
      absl::StrCat(kAlgorithm, "\n", now, "\n", scope, "\n", digest));
  return absl::StrCat(
      request.method, " ", request.path, request.query.empty() ? "" : "?",
      request.query, " HTTP/1.1\r\n", headers("\r\n"),
      "content-length:", request.length, "\r\nauthorization:", kAlgorithm,
      " Credential=", store_.access_key, "/", scope, ", SignedHeaders=", kNames,
      ", Signature=", absl::BytesToHexString(signature), "\r\n\r\n");
}

absl::Status Connection::Send(const Request& request) {
  OCTO_RETURN_IF_ERROR(SendBytes(SignedHead(request), request.length > 0));
  for (uint64_t sent = 0; sent < request.length;) {
    const absl::string_view piece =
        request.body(sent).substr(0, request.length - sent);
    sent += piece.size();
    OCTO_RETURN_IF_ERROR(SendBytes(piece, sent < request.length));
  }
  return absl::OkStatus();
}

absl::Status Connection::SendBytes(absl::string_view bytes, bool more_follow) {
  while (!bytes.empty()) {
    const ssize_t count = send(socket_, bytes.data(), bytes.size(),
                               MSG_NOSIGNAL | (more_follow ? MSG_MORE : 0));
    if (count >= 0) {
      bytes.remove_prefix(count);
    } else if (errno != EINTR) {
      return SocketError("sending");
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> Connection::Receive(const Request& request) {
  // A store may hold its body back until its head is acknowledged, and should
  // not be charged for the kernel's delay in doing that.
  TurnOn(socket_, TCP_QUICKACK);
  beast::http::response_parser<PassedOn> parser;
  parser.eager(true);
  parser.body_limit(std::numeric_limits<uint64_t>::max());
  auto& reply = parser.get();
  std::string complaint;
  reply.body() = [&](absl::string_view piece) {
    if (reply.result_int() != 200) {
      absl::StrAppend(&complaint,
                      piece.substr(0, kLongestComplaint - complaint.size()));
    } else if (request.on_reply) {
      request.on_reply(piece);
    }
  };
  for (size_t held = 0; !parser.is_done();) {
    const ssize_t count =
        recv(socket_, buffer_.data() + held, buffer_.size() - held, 0);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return SocketError("receiving");
    if (count == 0) return absl::UnavailableError("the reply was cut short");
    held += count;
    beast::error_code error;
    const size_t used =
        parser.put(boost::asio::const_buffer(buffer_.data(), held), error);
    if (error && error != beast::http::error::need_more) {
      return absl::UnknownError("a malformed reply: " + error.message());
    }
    held -= used;
    std::memmove(buffer_.data(), buffer_.data() + used, held);
  }
  if (reply.result_int() != 200) {
    return absl::UnknownError(
        absl::StrCat("status ", reply.result_int(), " ", complaint));
  }
  if (!parser.keep_alive()) Close();
  return std::string(reply[beast::http::field::etag]);
}

}  // namespace octo::s3_load
