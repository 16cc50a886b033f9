// Stores an object, reads it back, and plans a repair.
#include <iostream>

#include "client/client.h"
#include "codec/plan.h"

namespace {

absl::Status Run() {
  OCTO_ASSIGN_OR_RETURN(auto options, octo::ClientOptionsFromEnvironment());
  OCTO_ASSIGN_OR_RETURN(auto client, octo::Client::Create(options));
  OCTO_RETURN_IF_ERROR(client.PutBytes("b", "greeting", "hello").status());
  OCTO_ASSIGN_OR_RETURN(auto bytes, client.GetBytes("b", "greeting"));

  OCTO_ASSIGN_OR_RETURN(auto code, octo::codec::Code::Create("htecx-4-2-8"));
  OCTO_ASSIGN_OR_RETURN(auto plan, PlanRepair(*code, octo::codec::ChunkBit(0),
                                              code->all_chunks()));
  std::cout << bytes << " " << plan->read_count() << "\n";
  return absl::OkStatus();
}

}  // namespace

int main() {
  const absl::Status status = Run();
  if (!status.ok()) std::cerr << status << "\n";
  return status.ok() ? 0 : 1;
}
