#pragma once

#include "base/time.h"

// The intervals that those who ask and those who answer must agree on.
namespace shinar::mesh {

// One question about the map keeps the fetching going for so long.
inline constexpr Duration kLookTime = 30s;
// Meanwhile each router is asked this often, whether or not it has announced a change.
inline constexpr Duration kRenewalInterval = 10s;
// A request makes its sender a watcher for so long, and an answer counts as fresh for so long.
inline constexpr Duration kWatchTime = 25s;
// What comes up this soon after our own start was there before, and is no event.
inline constexpr Duration kSettlingTime = 1min;

}  // namespace shinar::mesh
