#include "crypto/batch/chain_batch.h"

#include <utility>

namespace shinar {

bool ChainBatch::begin(lanes::Function function, size_t text_size) {
  function_ = function;
  text_size_ = text_size;
  fewest_links_ = kMaxLinks;
  keys_used_ = 0;
  return kernel_ != nullptr && kernel_->link[function] != nullptr &&
         text_size <= lanes::Chain::kMaxTextSize;
}

void ChainBatch::finish() {
  std::span<lanes::Chain> going = std::span(chains_).first(std::exchange(count_, 0));
  for (uint32_t number = 0; !going.empty();) {
    kernel_->link[function_](going, number++, text_size_);
    // Those that have ended leave no lane idle.
    if (number >= fewest_links_) {
      const auto ended = [&](const lanes::Chain& chain) { return chain.links == number; };
      going = {going.begin(), std::remove_if(going.begin(), going.end(), ended)};
    }
  }
}

}  // namespace shinar
