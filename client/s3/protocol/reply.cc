#include "client/s3/protocol/reply.h"

#include <vector>

#include "absl/time/clock.h"
#include "common/base/text.h"
#include "common/process/metrics.h"
#include "common/security/crypto.h"

namespace octo::s3 {
namespace {

constexpr absl::string_view kDeclaration =
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
constexpr absl::Duration kMaxSilence = absl::Seconds(10);

}  // namespace

Reply::Reply(http::Exchange* exchange, DocumentMemory* memory)
    : exchange_(*exchange),
      memory_(*memory),
      request_id_(FormatId(RandomId())),
      headers_{{"Server", "Octothorpe"}, {"x-amz-request-id", request_id_}},
      last_sent_(absl::Now()) {}

void Reply::AddHeader(absl::string_view name, absl::string_view value) {
  headers_.emplace_back(name, value);
}

void Reply::Begin(int http_status, std::optional<uint64_t> length) {
  http_status_ = http_status;
  exchange_.BeginResponse(http_status, headers_, length);
}

void Reply::SendEmpty(int http_status) { Begin(http_status, 0); }

void Reply::SendXml(XmlWriter& xml) {
  std::string body = xml.Finish();
  const absl::Status held = memory_.Hold(body.size());
  // Only a GET is refused for lack of memory. Any other request has already
  // changed something, and its client must get the result.
  if (exchange_.request().method == "GET") unsent_ = held;
  if (unsent_.ok()) SendDocument(200, std::move(body));
}

void Reply::SendError(const ErrorReport& error) {
  if (http_status_ != 0 && !sent_declaration_) return exchange_.Abort();
  XmlWriter xml("Error");
  xml.Text("Code", error.code)
      .Text("Message", Printable(error.message))
      .Text("Resource", Printable(exchange_.request().path))
      .Text("RequestId", request_id_);
  SendDocument(error.http_status, xml.Finish());
}

void Reply::SendDocument(int http_status, std::string body) {
  if (!sent_declaration_) {
    body = absl::StrCat(kDeclaration, body);
    AddHeader("Content-Type", "application/xml");
    Begin(http_status, body.size());
  }
  // If the client has gone there is nobody left to tell.
  exchange_.WriteBody(body).IgnoreError();
}

void Reply::BeginBody(int http_status, uint64_t length) {
  Begin(http_status, length);
}

absl::Status Reply::WriteBody(const absl::Cord& bytes) {
  static prometheus::Counter& sent = CounterMetric(
      "octo_s3_sent_bytes_total", "Bytes of objects sent to S3 clients");
  const std::vector<absl::string_view> pieces(bytes.chunk_begin(),
                                              bytes.chunk_end());
  const absl::Status status = exchange_.WritePieces(pieces);
  if (!status.ok()) return WithCode(status, kRequestTimeout);
  sent.Increment(static_cast<double>(bytes.size()));
  return status;
}

absl::Status Reply::KeepClientWaiting() {
  const absl::Time now = absl::Now();
  if (now - last_sent_ < kMaxSilence) return absl::OkStatus();
  last_sent_ = now;
  const bool first = !std::exchange(sent_declaration_, true);
  if (first) {
    AddHeader("Content-Type", "application/xml");
    Begin(200, std::nullopt);
  }
  return WithCode(exchange_.WriteBody(first ? kDeclaration : " "),
                  kRequestTimeout);
}

}  // namespace octo::s3
