#include "client/s3/gateway.h"

#include "absl/time/clock.h"
#include "client/s3/operations/call.h"
#include "client/s3/operations/routes.h"
#include "client/s3/protocol/error.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/process/metrics.h"

namespace octo::s3 {

Gateway::Gateway(Settings settings, Client client, KeyCache* keys,
                 uint64_t document_bytes)
    : settings_(std::move(settings)),
      client_(std::move(client)),
      keys_(*keys),
      documents_(document_bytes, /*refuse_when_full=*/true) {}

void Gateway::Handle(http::Exchange& exchange) const {
  Answer(exchange, absl::OkStatus());
}

void Gateway::TurnAway(http::Exchange& exchange) const {
  Answer(exchange, Error(kSlowDown,
                         "The gateway has as many connections as "
                         "--max-connections allows. Try again."));
}

void Gateway::Answer(http::Exchange& exchange, absl::Status refusal) const {
  const absl::Time start = absl::Now();
  DocumentMemory memory(documents_);
  Reply reply(&exchange, &memory);
  absl::string_view operation = "Unknown";
  ErrorReport outcome{.code = "OK"};
  absl::Status status = std::move(refusal);
  if (status.ok()) status = Serve(exchange, reply, memory, &operation);
  status.Update(reply.unsent());
  if (!status.ok()) {
    outcome = Describe(status);
    reply.SendError(outcome);
  }
  const absl::Duration took = absl::Now() - start;

  CounterMetric("octo_s3_requests_total",
                "S3 requests, by operation and by OK or their error code",
                {{"operation", std::string(operation)}, {"code", outcome.code}})
      .Increment();
  LatencyMetric("octo_s3_request_seconds",
                "Time from an S3 request's headers to the end of its response",
                {{"operation", std::string(operation)}})
      .Observe(absl::ToDoubleSeconds(took));
  // The query is not logged, because anyone who has that of a presigned URL can
  // use it.
  const bool our_fault = outcome.http_status >= 500 &&
                         outcome.http_status != kNotImplemented.http_status;
  WriteLog(
      our_fault ? LogLevel::kWarning : LogLevel::kDebug,
      absl::StrFormat("request %s from %s: %s %s: %d after %s: %s %s",
                      reply.request_id(), exchange.request().peer, operation,
                      exchange.request().path, reply.http_status(),
                      FormatDuration(took), outcome.code, outcome.message));
}

absl::Status Gateway::Serve(http::Exchange& exchange, Reply& reply,
                            DocumentMemory& memory,
                            absl::string_view* operation) const {
  const http::Request& http = exchange.request();
  OCTO_ASSIGN_OR_RETURN(const Request request,
                        Request::Parse(http, settings_.domains));
  const absl::StatusOr<const Route*> found = FindRoute(request);
  if (found.ok()) {
    *operation = (*found)->operation;
  } else if (http.method == "POST" || http.method == "OPTIONS") {
    // Form uploads and CORS preflights are never signed in the usual way. Say
    // that they are unsupported, and not that the signature is missing.
    return found.status();
  }
  OCTO_ASSIGN_OR_RETURN(const SignatureClaim claim,
                        ParseSignature(http, absl::Now()));
  OCTO_ASSIGN_OR_RETURN(const User user, keys_.Find(claim.key_id));
  OCTO_ASSIGN_OR_RETURN(const SignatureChain signatures,
                        VerifySignature(http, claim, user.key.secret));
  OCTO_ASSIGN_OR_RETURN(const Route* route, found);
  const Call call{settings_,  request, claim,
                  signatures, user,    client_.WithKey(user.key),
                  exchange,   reply,   memory};
  // A cluster without TLS checks no rights itself.
  OCTO_RETURN_IF_ERROR(call.Require(route->right, request.bucket));
  return route->run(call);
}

}  // namespace octo::s3
