// An HTTP/1.1 server with a thread for each connection.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/credentials.h"
#include "common/http/exchange.h"

namespace octo::http {

struct ServerOptions {
  // HOST:PORT; port 0 picks a free one.
  std::string listen;
  // Its certificate chain and key, which are both empty for plain HTTP. New
  // connections follow a reload.
  Credentials credentials;
  // Of the request line and all headers. More is answered with 431.
  size_t max_header_bytes = 32 << 10;
  // Further connections are refused: a few at a time by `turn_away`, if it is
  // set, and the rest with a bare 503, or under TLS by closing them.
  size_t max_connections = 256;
  Handler turn_away;
  // A request's headers must be complete this long after the connection or the
  // last response. It is also the longest that a body may stall either way.
  absl::Duration idle_timeout = absl::Seconds(60);
  // How long Stop lets requests run on.
  absl::Duration stop_grace = absl::Seconds(5);
};

class Server {
 public:
  // Serves until stopped. Errors name the address or the certificate.
  static absl::StatusOr<std::unique_ptr<Server>> Start(ServerOptions options,
                                                       Handler handler);
  // Stops first.
  ~Server();

  int port() const;

  // Closes the port and idle connections at once and the others after
  // `stop_grace`, then waits for their handlers. Not thread-safe.
  void Stop();

 private:
  class Impl;
  explicit Server(std::unique_ptr<Impl> impl);

  std::unique_ptr<Impl> impl_;
};

}  // namespace octo::http
