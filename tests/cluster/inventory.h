// What the nodes of a test cluster really hold.
#pragma once

#include "tests/harness/test_cluster.h"

namespace octo::test {

// Asks every node that runs. The cluster must not use TLS.
int CountStoredChunks(TestCluster& cluster);

// Waits until the nodes hold exactly this many.
testing::AssertionResult ComesToHoldChunks(TestCluster& cluster, int count);

}  // namespace octo::test
