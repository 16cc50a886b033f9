#include "coordinator/metadata/store.h"

#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "common/base/text.h"
#include "coordinator/metadata/etcd_backend.h"
#include "coordinator/metadata/rocksdb_backend.h"

namespace octo::coordinator {

absl::Status ValidateTransaction(const Transaction& transaction) {
  size_t bytes = 0;
  for (const auto* entries : {&transaction.expected, &transaction.writes}) {
    if (entries->size() > kMaxTransactionOperations) {
      return absl::InvalidArgumentError(absl::StrCat(
          "a metadata transaction has ", entries->size(),
          " operations; the limit is ", kMaxTransactionOperations));
    }
    for (const Transaction::Entry& entry : *entries) {
      if (entry.key.empty() || (entry.value && entry.value->empty())) {
        return absl::InvalidArgumentError(
            absl::StrCat("a metadata transaction has an empty key or value: '",
                         Printable(entry.key), "'"));
      }
      bytes += entry.key.size() + (entry.value ? entry.value->size() : 0);
    }
  }
  if (bytes > kMaxTransactionBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a metadata transaction has ", bytes,
                     " bytes; the limit is ", kMaxTransactionBytes));
  }
  absl::flat_hash_set<absl::string_view> written;
  for (const Transaction::Entry& write : transaction.writes) {
    if (!written.insert(write.key).second) {
      return absl::InvalidArgumentError(absl::StrCat(
          "a metadata transaction writes '", Printable(write.key), "' twice"));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<MetadataBackend>> OpenMetadata(
    const std::string& location, const EtcdOptions& etcd) {
  // Create the gauge even without etcd, because the alert rules refer to it.
  EtcdCompactionGauge();
  if (absl::string_view rest = location;
      absl::ConsumePrefix(&rest, "etcd://")) {
    return OpenEtcdMetadata(rest, etcd);
  }
  if (location.empty() || absl::StrContains(location, "://")) {
    return absl::InvalidArgumentError(
        absl::StrCat("'", Printable(location),
                     "' is neither a folder nor etcd://HOST:PORT,..."));
  }
  return OpenRocksDbMetadata(location);
}

}  // namespace octo::coordinator
