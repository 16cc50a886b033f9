// The HTTP server, as a client on loopback sees it.
#include <netinet/in.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/synchronization/notification.h"
#include "common/base/files.h"
#include "common/http/server.h"
#include "common/status.h"
#include "gtest/gtest.h"

namespace octo::http {
namespace {

using absl::EndsWith;
using absl::StartsWith;
using absl::StrContains;

template <typename T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

Credentials SelfSigned() {
  const Owned<EVP_PKEY> key(EVP_EC_gen("P-256"), EVP_PKEY_free);
  const Owned<X509> certificate(X509_new(), X509_free);
  X509_gmtime_adj(X509_getm_notBefore(certificate.get()), 0);
  X509_gmtime_adj(X509_getm_notAfter(certificate.get()), 3600);
  X509_set_pubkey(certificate.get(), key.get());
  X509_sign(certificate.get(), key.get(), EVP_sha256());
  const Owned<BIO> out(BIO_new(BIO_s_mem()), BIO_vfree);
  PEM_write_bio_X509(out.get(), certificate.get());
  PEM_write_bio_PrivateKey(out.get(), key.get(), nullptr, nullptr, 0, nullptr,
                           nullptr);
  std::string both(BIO_pending(out.get()), '\0');
  BIO_read(out.get(), both.data(), static_cast<int>(both.size()));
  return {"", both, both};
}

class RawClient {
 public:
  explicit RawClient(const Server& server, int family = AF_INET)
      : fd_(socket(family, SOCK_STREAM, 0)) {
    const timeval patience{.tv_sec = 60};
    setsockopt(fd_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    const sockaddr_in v4{AF_INET, htons(server.port()), {htonl(0x7F000001)}};
    const sockaddr_in6 v6{AF_INET6, v4.sin_port, 0, in6addr_loopback};
    EXPECT_EQ(0, family == AF_INET ? Connect(v4) : Connect(v6));
  }

  // Trusts any certificate.
  void StartTls() {
    const Owned<SSL_CTX> context(SSL_CTX_new(TLS_client_method()),
                                 SSL_CTX_free);
    tls_.reset(SSL_new(context.get()));
    SSL_set_fd(tls_.get(), fd_.get());
    EXPECT_EQ(SSL_connect(tls_.get()), 1);
  }

  RawClient& Send(absl::string_view bytes) {
    EXPECT_EQ(tls_ ? SSL_write(tls_.get(), bytes.data(),
                               static_cast<int>(bytes.size()))
                   : send(fd_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL),
              static_cast<ssize_t>(bytes.size()));
    return *this;
  }

  // Up to `ending`, or else until the server closes the connection.
  std::string Receive(absl::string_view ending = "") {
    std::string text;
    char c = 0;
    while (ending.empty() || !EndsWith(text, ending)) {
      const ssize_t count =
          tls_ ? SSL_read(tls_.get(), &c, 1) : recv(fd_.get(), &c, 1, 0);
      EXPECT_FALSE(count < 0 && errno == EAGAIN) << "stuck after: " << text;
      if (count <= 0) break;
      text += c;
    }
    return text;
  }

 private:
  template <typename Address>
  int Connect(const Address& address) {
    return connect(fd_.get(), reinterpret_cast<const sockaddr*>(&address),
                   sizeof(address));
  }

  FileDescriptor fd_;
  Owned<SSL> tls_{nullptr, SSL_free};
};

absl::StatusOr<std::string> ReadWholeBody(Exchange& exchange) {
  if (exchange.request().content_length > 1U << 20) {
    return absl::ResourceExhaustedError("the body is too long");
  }
  std::string body;
  char piece[16 << 10];
  while (true) {
    OCTO_ASSIGN_OR_RETURN(const size_t count,
                          exchange.ReadBody(absl::MakeSpan(piece)));
    if (count == 0) return body;
    body.append(piece, count);
  }
}

void Answer(Exchange& exchange) {
  const Request& request = exchange.request();
  if (request.path == "/refuse") return exchange.Respond(403, {});
  if (request.path == "/header") {
    return exchange.Respond(200, {{"Stored", "a\r\nForged: b"}});
  }
  if (request.path == "/stream" || request.path == "/abort") {
    exchange.BeginResponse(200, {}, std::nullopt);
    EXPECT_TRUE(exchange.WriteBody("piece").ok());
    if (request.path == "/abort") exchange.Abort();
    return;
  }
  const absl::StatusOr<std::string> body = ReadWholeBody(exchange);
  exchange.Respond(body.ok() ? 200 : 400, {},
                   absl::StrCat("[", body.value_or("failed"), "]"));
}

std::unique_ptr<Server> Start(ServerOptions options = {},
                              Handler handler = Answer) {
  options.listen = "127.0.0.1:0";
  return Server::Start(options, std::move(handler)).value();
}

TEST(HttpServerTest, ServesPipelinedRequestsOnOneConnection) {
  const auto server = Start();
  RawClient client(*server);
  client.Send(
      "PUT /refuse HTTP/1.1\r\nContent-Length: 3\r\n\r\nGET"
      "PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
      "2;x=y\r\nab\r\n1\r\nc\r\n0\r\nTrailer: t\r\n\r\n"
      "HEAD / HTTP/1.1\r\n\r\n"
      "GET /stream HTTP/1.1\r\nConnection: close\r\n\r\n");
  EXPECT_TRUE(StartsWith(client.Receive("\r\n\r\n"), "HTTP/1.1 403 Forbidden"));
  EXPECT_TRUE(EndsWith(client.Receive("]"), "Length: 5\r\n\r\n[abc]"));
  EXPECT_TRUE(EndsWith(client.Receive("\r\n\r\n"), "Length: 2\r\n\r\n"));
  const std::string last = client.Receive();
  EXPECT_TRUE(StartsWith(last, "HTTP/1.1 200"));
  EXPECT_TRUE(EndsWith(last, "\r\n\r\n5\r\npiece\r\n0\r\n\r\n"));
}

TEST(HttpServerTest, ReadsChunksLargerThanItsBuffers) {
  const auto server = Start();
  const std::string data(0x30000, 'x');
  EXPECT_TRUE(EndsWith(
      RawClient(*server)
          .Send("PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n30000\r\n")
          .Send(data + "\r\n0\r\n\r\n")
          .Receive("]"),
      "[" + data + "]"));
}

// More pieces than one system call takes, and more bytes than a socket holds.
// The client reads a byte at a time, so the server has to wait and try again.
TEST(HttpServerTest, SendsManyPiecesWholeAndInOrder) {
  std::string body;
  for (int i = 0; body.size() < 1 << 20; ++i) absl::StrAppend(&body, i, " ");
  std::vector<absl::string_view> pieces;
  for (size_t at = 0; at < body.size(); at += pieces.back().size()) {
    pieces.push_back(absl::string_view(body).substr(
        at, pieces.size() % 50 == 0 ? 40'000 : pieces.size() % 7 * 1001));
  }
  pieces.emplace_back();
  for (const bool tls : {false, true}) {
    const auto server =
        Start({.credentials = tls ? SelfSigned() : Credentials{}},
              [&](Exchange& exchange) {
                exchange.BeginResponse(200, {}, body.size());
                EXPECT_TRUE(exchange.WritePieces(pieces).ok());
              });
    RawClient client(*server);
    if (tls) client.StartTls();
    client.Send("GET / HTTP/1.0\r\n\r\n").Receive("\r\n\r\n");
    EXPECT_TRUE(client.Receive() == body) << "TLS: " << tls;
  }
}

TEST(HttpServerTest, AsksForABodyOnlyIfItIsWanted) {
  const auto server = Start();
  const std::string rest =
      " HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n";
  RawClient client(*server);
  EXPECT_EQ(client.Send("PUT /" + rest).Receive("\r\n\r\n"),
            "HTTP/1.1 100 Continue\r\n\r\n");
  EXPECT_TRUE(EndsWith(client.Send("hi").Receive("]"), "[hi]"));
  const std::string refusal = client.Send("PUT /refuse" + rest).Receive();
  EXPECT_TRUE(StartsWith(refusal, "HTTP/1.1 403"));
  EXPECT_TRUE(StrContains(refusal, "Connection: close"));
}

TEST(HttpServerTest, RefusesAmbiguousAndOversizedRequests) {
  const auto server = Start({.max_header_bytes = 1000});
  const auto answer = [&](const std::string& headers) {
    return RawClient(*server)
        .Send("PUT / HTTP/1.1\r\n" + headers + "\r\n\r\nnonsense\r\n")
        .Receive()
        .substr(9, 3);
  };
  EXPECT_EQ(answer("Content-Length: 1\r\nContent-Length: 2"), "400");
  EXPECT_EQ(answer("Content-Length: -1"), "400");
  EXPECT_EQ(answer("Content-Length: 1\r\nTransfer-Encoding: chunked"), "400");
  EXPECT_EQ(answer("Transfer-Encoding: chunked\r\nContent-Length: 1"), "400");
  EXPECT_EQ(answer("Transfer-Encoding: gzip"), "400");
  EXPECT_EQ(answer("Transfer-Encoding: chunked"), "400");
  EXPECT_EQ(answer("Content-Length: 99999999"), "400");
  EXPECT_EQ(answer("Long: " + std::string(1000, 'x')), "431");
}

TEST(HttpServerTest, NeverPassesOffABrokenResponse) {
  const auto server = Start();
  EXPECT_TRUE(
      EndsWith(RawClient(*server).Send("GET /abort HTTP/1.1\r\n\r\n").Receive(),
               "piece\r\n"));
  EXPECT_TRUE(StrContains(
      RawClient(*server).Send("GET /header HTTP/1.0\r\n\r\n").Receive(),
      "Stored: a  Forged: b\r\n"));
}

TEST(HttpServerTest, DropsClientsThatStall) {
  const auto server = Start({.idle_timeout = absl::Milliseconds(300)});
  EXPECT_EQ(RawClient(*server).Send("GET / HT").Receive(), "");
  EXPECT_FALSE(
      StartsWith(RawClient(*server)
                     .Send("PUT / HTTP/1.1\r\nContent-Length: 9\r\n\r\nshort")
                     .Receive(),
                 "HTTP/1.1 200"));
}

TEST(HttpServerTest, LimitsConnections) {
  const auto server = Start({.max_connections = 1});
  RawClient first(*server);
  first.Send("GET / HTTP/1.1\r\n\r\n").Receive("]");
  EXPECT_TRUE(StartsWith(RawClient(*server).Receive(), "HTTP/1.1 503"));
}

TEST(HttpServerTest, StopEndsIdleAndStuckConnections) {
  absl::Notification reading;
  absl::Status read;
  const auto server = Start(
      {.idle_timeout = absl::Hours(1), .stop_grace = absl::Milliseconds(50)},
      [&](Exchange& exchange) {
        reading.Notify();
        read = ReadWholeBody(exchange).status();
      });
  RawClient idle(*server);
  RawClient stuck(*server);
  stuck.Send("PUT / HTTP/1.1\r\nContent-Length: 9\r\n\r\n");
  reading.WaitForNotification();
  server->Stop();
  EXPECT_TRUE(absl::IsAborted(read)) << read;
  EXPECT_EQ(idle.Receive(), "");
}

TEST(HttpServerTest, ListensOnIpv6) {
  const auto server = Server::Start({.listen = "[::1]:0"}, Answer);
  if (!server.ok()) GTEST_SKIP() << server.status();
  EXPECT_TRUE(EndsWith(
      RawClient(**server, AF_INET6).Send("GET / HTTP/1.0\r\n\r\n").Receive(),
      "[]"));
}

TEST(HttpServerTest, SaysWhyItCannotStart) {
  const auto server = Start();
  const std::string taken = absl::StrCat("127.0.0.1:", server->port());
  EXPECT_TRUE(StrContains(
      Server::Start({.listen = taken}, Answer).status().message(), taken));
  EXPECT_TRUE(
      StrContains(Server::Start({"127.0.0.1:0", {"", "junk", "junk"}}, Answer)
                      .status()
                      .message(),
                  "certificate"));
}

TEST(UrlTest, DecodesWhatItEncodes) {
  std::string bytes;
  for (int c = 0; c < 256; ++c) bytes += static_cast<char>(c);
  EXPECT_EQ(UrlDecode(UrlEncode(bytes)).value_or(""), bytes);
  EXPECT_EQ(UrlEncode("a/b c~", "/"), "a/b%20c~");
  EXPECT_EQ(ParseQuery("a=1+%2B=&&b").value_or(Fields{}),
            (Fields{{"a", "1 +="}, {"b", ""}}));
  EXPECT_FALSE(UrlDecode("%4").ok());
}

}  // namespace
}  // namespace octo::http
