#include "crypto/batch/mac_batch.h"

#include <utility>

namespace shinar {

const lanes::Kernel* fastest_kernel() {
  return lanes::kernels().empty() ? nullptr : lanes::kernels().data();
}

BatchKey::BatchKey(MacAlgorithm algorithm, ByteView secret, const lanes::Kernel* kernel)
    : BatchKeyHeader{algorithm == MacAlgorithm::hmac_sha256 ? lanes::kHmacSha256
                     : secret.size() == 16                  ? lanes::kCmac128
                                                            : lanes::kCmac256},
      Key() {
  if (kernel == nullptr || kernel->run[function] == nullptr) {
    fallback = std::make_unique<MacKey>(algorithm, SecretBytes(secret.begin(), secret.end()));
  } else if (function == lanes::kHmacSha256) {
    kernel->expand_hmac(secret, *this);
  } else {
    kernel->expand_cmac(secret, *this);
  }
}

MacBatch::MacBatch(const lanes::Kernel* kernel)
    : kernel_(kernel), arena_(kArenaSize + lanes::kSlack) {}

void MacBatch::run_one_by_one(std::span<const lanes::Job> jobs) const {
  for (const lanes::Job& job : jobs) {
    const ByteView message(job.message, job.size);
    std::ranges::copy(job.key != nullptr
                          ? static_cast<const BatchKey*>(job.key)->fallback->tag({message})
                          : truncated(hash_.of({message})),
                      job.tag);
  }
}

void MacBatch::finish() {
  for (size_t function = 0; function < queues_.size(); ++function) {
    const auto jobs =
        std::span(queues_[function].jobs).first(std::exchange(queues_[function].count, 0));
    if (kernel_ == nullptr || kernel_->run[function] == nullptr) {
      run_one_by_one(jobs);
    } else if (!jobs.empty()) {
      kernel_->run[function](jobs);
    }
  }
  used_ = 0;
}

}  // namespace shinar
