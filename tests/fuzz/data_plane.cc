// Whatever happens to three routers' data planes, they keep their promises.
#include "tests/fuzz/target.h"
#include "tests/packets/ordeal.h"

namespace shinar::fuzz {
namespace {

void run_data_plane(ByteView input) {
  const std::string broken = sim::run_ordeal(input);
  require(broken.empty(), broken);
}

// For each set of rules: a datagram, bulk TCP, and a replay.
std::vector<Bytes> data_plane_seeds() {
  std::vector<Bytes> seeds;
  for (const uint8_t auth : Bytes{0, 1, 2}) {
    for (const uint8_t steered : Bytes{0, 1}) {
      seeds.push_back({auth, steered, 0, 0, 0, 0, 0, 10, 0, 3, 100, 100, 7, 0, 0});
    }
  }
  seeds.push_back({0, 0, 1, 129, 0, 0, 10, 7, 1, 1, 0, 60, 1});  // a trace that eBPF could sign
  return seeds;
}

}  // namespace

const Target kDataPlane{"data-plane", run_data_plane, data_plane_seeds};

}  // namespace shinar::fuzz
