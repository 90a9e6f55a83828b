#pragma once

#include "crypto/batch/mac_batch.h"

namespace shinar {

// Computes chains of MACs (lanes::Chain) straight from where their texts lie, which saves
// MacBatch's copying and padding of each message. It takes only chains that are like the first of
// the batch in their algorithm and in the size of their texts, and allocates nothing.
class ChainBatch {
 public:
  static constexpr size_t kMaxChains = 64;
  static constexpr size_t kMaxLinks = 32;

  explicit ChainBatch(const lanes::Kernel* kernel) : kernel_(kernel) {}

  // Returns whether it has taken the chain. `tag` must hold the seed by the time of finish(), which
  // replaces it with the last MAC.
  [[nodiscard]] bool add(std::span<const BatchKey* const> keys, const uint8_t* texts_end,
                         size_t text_size, Tag& tag) {
    if (keys.empty() || keys.size() > kMaxLinks || count_ == kMaxChains ||
        (count_ == 0 && !begin(keys[0]->function, text_size)) || text_size != text_size_) {
      return false;
    }
    const lanes::Key** own = &keys_[keys_used_];
    for (size_t link = 0; link < keys.size(); ++link) {
      if (keys[link]->function != function_) {
        return false;
      }
      own[link] = keys[link];
    }
    keys_used_ += keys.size();
    fewest_links_ = std::min(fewest_links_, keys.size());
    chains_[count_++] = {own, texts_end, tag.data(), keys.size()};
    return true;
  }
  void finish();

 private:
  bool begin(lanes::Function function, size_t text_size);

  const lanes::Kernel* kernel_;
  lanes::Function function_{};
  size_t text_size_ = 0;
  size_t fewest_links_ = 0;
  size_t count_ = 0;
  size_t keys_used_ = 0;
  std::array<lanes::Chain, kMaxChains> chains_;
  std::array<const lanes::Key*, kMaxChains * kMaxLinks> keys_;
};

}  // namespace shinar
