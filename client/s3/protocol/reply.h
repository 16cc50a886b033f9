// The response to one request.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/cord.h"
#include "absl/time/time.h"
#include "client/s3/memory.h"
#include "client/s3/protocol/error.h"
#include "client/s3/protocol/xml.h"
#include "common/http/exchange.h"

namespace octo::s3 {

class Reply {
 public:
  Reply(http::Exchange* exchange, DocumentMemory* memory);

  const std::string& request_id() const { return request_id_; }
  // 0 until the response has begun.
  int http_status() const { return http_status_; }

  // For the response to come, even if that is an error.
  void AddHeader(absl::string_view name, absl::string_view value);

  // Each of these is the whole response.
  void SendEmpty(int http_status);
  // Sends nothing if there is no memory for a listing; see unsent().
  void SendXml(XmlWriter& xml);
  // Also ends a response that has begun, in a way that the client will notice.
  void SendError(const ErrorReport& error);

  // Why SendXml sent nothing, which is then the error to send.
  const absl::Status& unsent() const { return unsent_; }

  void BeginBody(int http_status, uint64_t length);
  absl::Status WriteBody(const absl::Cord& bytes);

  // Call it often during long work that ends in SendXml or SendError. As S3
  // does, it keeps the client from timing out by sending a 200 and then spaces.
  // Fails if the client has gone.
  absl::Status KeepClientWaiting();

 private:
  void Begin(int http_status, std::optional<uint64_t> length);
  void SendDocument(int http_status, std::string body);

  http::Exchange& exchange_;
  DocumentMemory& memory_;
  const std::string request_id_;
  http::Fields headers_;
  int http_status_ = 0;
  absl::Time last_sent_;
  bool sent_declaration_ = false;
  absl::Status unsent_;
};

}  // namespace octo::s3
