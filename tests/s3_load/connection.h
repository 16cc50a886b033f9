// Signed S3 requests to a store on this machine, with no copy of their bodies.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace octo::s3_load {

struct Store {
  // An IPv4 address of this machine.
  std::string host = "127.0.0.1";
  int64_t port = 0;
  std::string access_key;
  std::string secret_key;
};

struct Request {
  std::string method;
  // Both as they are signed: encoded, and the query sorted by name.
  std::string path;
  std::string query = {};
  uint64_t length = 0;
  // Gives some of the body from that offset on, and at least a byte.
  std::function<absl::string_view(uint64_t offset)> body = {};
  // Is shown the body of a successful reply, piece by piece.
  std::function<void(absl::string_view piece)> on_reply = {};
};

// Opens at the first call, and stays open if the store allows. For one thread.
class Connection {
 public:
  explicit Connection(Store store);
  Connection(const Connection&) = delete;
  ~Connection();

  // Returns the reply's ETag, if any. All but a whole reply with status 200 is
  // an error, and nothing is retried. The body is left unsigned.
  absl::StatusOr<std::string> Call(const Request& request);

 private:
  absl::Status Open();
  void Close();
  std::string SignedHead(const Request& request);
  absl::Status Send(const Request& request);
  absl::Status SendBytes(absl::string_view bytes, bool more_follow);
  absl::StatusOr<std::string> Receive(const Request& request);

  const Store store_;
  int socket_ = -1;
  std::vector<char> buffer_;
  // The scope names the day, so the key changes with it.
  std::string scope_;
  std::string signing_key_;
};

}  // namespace octo::s3_load
