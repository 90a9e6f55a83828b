// Our whole verification of a trace, beside two libraries that compute its MACs and nothing else.
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <intel-ipsec-mb.h>

#include "bench/traffic.h"
#include "ioam/sign/hop_message.h"

namespace shinar::bench {
namespace {

using trust::HopMac;
using trust::Method;

constexpr size_t kPackets = 16384;
constexpr size_t kInnerSize = 64;
constexpr size_t kRounds = 41;

using Manager = std::unique_ptr<IMB_MGR, void (*)(IMB_MGR*)>;

// ipsec-mb as it runs on a processor for which `kernel` is our best; with none, as it runs here.
Manager manager_like(const lanes::Kernel* kernel) {
  const std::string_view name = kernel != nullptr ? kernel->name : "";
  Manager manager(alloc_mb_mgr(name == "avx2" ? IMB_FLAG_SHANI_OFF : 0), free_mb_mgr);
  if (name.starts_with("avx2")) {
    init_mb_mgr_avx2(manager.get());
  } else if (name == "sha-ni") {
    init_mb_mgr_sse(manager.get());
  } else {
    init_mb_mgr_auto(manager.get(), nullptr);
  }
  return manager;
}

// The MACs of the traffic, with the keys found and expanded, and the messages laid out.
class Peers {
 public:
  Peers(const Traffic& traffic, HopMac mac, const lanes::Kernel* kernel)
      : hmac_(mac == HopMac::hmac_sha256), kernel_(kernel) {
    std::map<uint32_t, RouterId> routers;
    for (const auto& [router, peer] : traffic.egress.keyring.peers) {
      routers[trust::derived_node_id(router)] = router;
    }
    for (const Bytes& bytes : traffic.packets) {
      const ioam::Packet packet = *ioam::parse_packet(bytes);
      const ioam::SignedTrace found(packet, 0, trust::kDefaultIntegrityType);
      Seed& seed = seeds_.emplace_back();
      seed.size = found.write_covered(seed.text.data());
      Tag tag = found.seed(Sha256());
      for (size_t hop = 0; hop < found.trace->count; ++hop) {
        const ByteView entry = found.trace->entry(hop);
        const Key& key = key_of(traffic, routers.at(ioam::node_id_in(entry)), mac);
        Link& link = links_.emplace_back(Link{&key, ioam::link_size(entry)});
        std::ranges::copy(ioam::HopMessage(tag, hop, entry).bytes(), link.message.begin());
        link.expected = tag = key.openssl.tag({ByteView(link.message).first(link.size)});
      }
    }
  }

  double openssl() {
    return timed([&](std::span<Link> links) {
      for (Link& link : links) {
        link.tag = link.key->openssl.tag({ByteView(link.message).first(link.size)});
      }
    });
  }

  double our_kernel() {
    return timed([&](std::span<Link> links) {
      for (Link& link : links) {
        std::memcpy(batch_.add(*link.key->ours, link.size, link.tag), link.message.data(),
                    link.message.size());
      }
      batch_.finish();
    });
  }

  // No library is asked to do this part of ours. As in the verifier, the first block is known.
  double seeds() {
    const auto bytes = [](const Seed& seed) { return std::as_bytes(std::span(&seed, 1)); };
    const lanes::Key state{};
    const auto hash = [&](std::span<Seed> seeds) {
      for (Seed& seed : seeds) {
        const auto text = std::span(seed.text).first(seed.size);
        batch_.resume_hash_in_place(state, text.subspan(lanes::kHashBlockSize), seed.tag);
      }
      batch_.finish();
    };
    return kernel_ == nullptr
               ? 0
               : nanoseconds_in_batches(std::span(seeds_), Traffic::kBatch, bytes, hash) / kPackets;
  }

  // It need not even wait for one hop's tag before it starts on the next.
  double ipsec_mb(IMB_MGR* manager) {
    return timed([&](std::span<Link> links) {
      for (Link& link : links) {
        describe(link, *IMB_GET_NEXT_JOB(manager));
        for (IMB_JOB* done = IMB_SUBMIT_JOB_NOCHECK(manager); done != nullptr;) {
          done = IMB_GET_COMPLETED_JOB(manager);
        }
      }
      while (&links.back() == &links_.back() && IMB_FLUSH_JOB(manager) != nullptr) {
      }
    });
  }

 private:
  struct Key {
    MacKey openssl;
    const BatchKey* ours;
    alignas(16) std::array<uint8_t, 240> expanded;  // or the inner state
    alignas(16) std::array<uint8_t, 32> first;      // or the outer state
    alignas(16) std::array<uint8_t, 16> second;
  };
  struct Seed {
    std::array<uint8_t, 256> text;
    size_t size;
    Tag tag;
  };
  struct Link {
    const Key* key;
    size_t size;
    std::array<uint8_t, 48> message;
    Tag tag;
    Tag expected;
  };

  const Key& key_of(const Traffic& traffic, const RouterId& router, HopMac mac) {
    if (keys_.contains(router)) {
      return keys_.at(router);
    }
    Key& key =
        keys_
            .emplace(router,
                     Key{traffic.egress.keyring.key_of(router, Traffic::kKeyId)->mac(mac).clone()})
            .first->second;
    IMB_MGR* manager = manager_.get();
    const ByteView secret = key.openssl.secret();
    key.ours = &batch_keys_.emplace_back(key.openssl.algorithm(), secret, kernel_);
    if (!hmac_) {
      alignas(16) std::array<uint8_t, 240> for_decryption;
      IMB_AES_KEYEXP_128(manager, secret.data(), key.expanded.data(), for_decryption.data());
      IMB_AES_CMAC_SUBKEY_GEN_128(manager, key.expanded.data(), key.first.data(),
                                  key.second.data());
      return key;
    }
    for (const int pad : {0x36, 0x5c}) {
      std::array<uint8_t, 64> block{};
      std::ranges::copy(secret, block.begin());
      std::ranges::for_each(block, [&](uint8_t& byte) { byte ^= static_cast<uint8_t>(pad); });
      IMB_SHA256_ONE_BLOCK(manager, block.data(),
                           pad == 0x36 ? key.expanded.data() : key.first.data());
    }
    return key;
  }

  void describe(Link& link, IMB_JOB& job) const {
    job.cipher_mode = IMB_CIPHER_NULL;
    job.cipher_direction = IMB_DIR_ENCRYPT;
    job.chain_order = IMB_ORDER_HASH_CIPHER;
    job.hash_alg = hmac_ ? IMB_AUTH_HMAC_SHA_256 : IMB_AUTH_AES_CMAC;
    job.src = link.message.data();
    job.hash_start_src_offset_in_bytes = 0;
    job.msg_len_to_hash_in_bytes = link.size;
    job.auth_tag_output = link.tag.data();
    job.auth_tag_output_len_in_bytes = link.tag.size();
    if (hmac_) {
      job.u.HMAC = {link.key->expanded.data(), link.key->first.data()};
    } else {
      job.u.CMAC = {link.key->expanded.data(), link.key->first.data(), link.key->second.data()};
    }
  }

  double timed(const std::function<void(std::span<Link>)>& work) {
    const auto bytes = [](const Link& link) { return std::as_bytes(std::span(&link, 1)); };
    const double time = nanoseconds_in_batches(
        std::span(links_), links_.size() / kPackets * Traffic::kBatch, bytes, work);
    for (Link& link : links_) {
      if (std::exchange(link.tag, {}) != link.expected) {
        throw Error("a library's MAC is wrong");
      }
    }
    return time / kPackets;
  }

  bool hmac_;
  const lanes::Kernel* kernel_;
  MacBatch batch_{kernel_};
  std::deque<BatchKey> batch_keys_;
  Manager manager_ = manager_like(nullptr);  // expands the keys
  std::map<RouterId, Key> keys_;
  std::vector<Link> links_;
  std::vector<Seed> seeds_;
};

void compare(HopMac mac, size_t hops, size_t routers, const lanes::Kernel* kernel) {
  // Sixteen entries fit only without the timestamp.
  const uint32_t fields =
      ioam::kDefaultTraceType & ~(hops > 8 ? ioam::trace_bit(2) | ioam::trace_bit(3) : 0);
  Traffic traffic(routers);
  traffic.use(kernel);
  traffic.make(kPackets, hops, {fields, std::max<size_t>(hops, 8), Method::chained_mac, mac},
               kInnerSize);
  Peers peers(traffic, mac, kernel);
  const Manager alike = manager_like(kernel);
  const Manager best = manager_like(nullptr);
  const auto times = medians(
      {[&] { return traffic.verify(); }, [&] { return peers.our_kernel(); },
       [&] { return peers.seeds(); }, [&] { return peers.openssl(); },
       [&] { return peers.ipsec_mb(alike.get()); }, [&] { return peers.ipsec_mb(best.get()); }},
      kRounds);
  fmt::print("| {} | {} | {} | {} | {:.0f} | {:.1f} | {:.2f} | {:.2f} |\n", name(mac),
             kernel != nullptr ? kernel->name : "none", hops, routers, fmt::join(times, " | "),
             times[3] / times[0], times[4] / times[0], times[5] / times[0]);
  std::fflush(stdout);
}

// The MACs of full packets, in batches of the sizes that the data plane has.
void print_batches(MacAlgorithm algorithm, const lanes::Kernel* kernel) {
  constexpr size_t kSize = 1400;
  constexpr size_t kRepeats = 20;
  const BatchKey key(algorithm, Tag(), kernel);
  const Bytes message(kSize);
  MacBatch batch(kernel);
  std::vector<std::function<double()>> contestants;
  for (const size_t count : {1U, 2U, 4U, 8U, 16U, 45U}) {
    contestants.emplace_back([&, count] {
      std::vector<Tag> tags(count);
      const auto work = [&] {
        for (size_t repeat = 0; repeat < kRepeats; ++repeat) {
          for (Tag& tag : tags) {
            copy_bytes(message, batch.add(key, kSize, tag));
          }
          batch.finish();
        }
      };
      return nanoseconds_of(work) / static_cast<double>(kRepeats * count);
    });
  }
  fmt::print("| {} | {} | {:.0f} |\n", name(algorithm),
             kernel != nullptr ? kernel->name : "OpenSSL",
             fmt::join(medians(contestants, kRounds), " | "));
}

void compare_batches() {
  fmt::print("\n| MAC | Kernel | 1 | 2 | 4 | 8 | 16 | 45 |\n|---|---|---|---|---|---|---|---|\n");
  for (const MacAlgorithm algorithm : {MacAlgorithm::hmac_sha256, MacAlgorithm::aes_cmac}) {
    for (const lanes::Kernel& kernel : lanes::kernels()) {
      print_batches(algorithm, &kernel);
    }
    print_batches(algorithm, nullptr);
  }
}

void cost_of(Method method, HopMac mac) {
  constexpr size_t kHops = 5;
  Traffic traffic(10);
  const dataplane::TracePlan plan{.method = method, .mac = mac};
  const size_t packets = method == Method::signature ? 64 : 1024;
  const auto times = medians({[&] { return traffic.make(packets, kHops, plan, kInnerSize); },
                              [&] { return traffic.verify() / kHops; }},
                             21);
  fmt::print("| {} | {} | {} | {:.2f} | {:.2f} |\n", name(method), name(mac),
             plan.overhead({}, false), times[0] / 1000, times[1] / 1000);
}

const lanes::Kernel* kernel_named(std::string_view name) {
  const auto found = std::ranges::find(lanes::kernels(), name, &lanes::Kernel::name);
  if (found == lanes::kernels().end()) {
    throw Error("this processor has no kernel '{}'", name);
  }
  return &*found;
}

void run() {
  fmt::print(
      "| MAC | Kernel | Hops | Routers | Ours, whole | MACs alone | Seed alone | OpenSSL | "
      "ipsec-mb, alike | ipsec-mb, best | Times OpenSSL | Times alike | Times best |\n"
      "|---|---|---|---|---|---|---|---|---|---|---|---|---|\n");
  for (const HopMac mac : {HopMac::hmac_sha256, HopMac::aes_cmac}) {
    for (const size_t hops : {2U, 5U, 16U}) {
      compare(mac, hops, 10, fastest_kernel());
      compare(mac, hops, 1000, fastest_kernel());
    }
    for (size_t slower = 1; slower < lanes::kernels().size(); ++slower) {
      compare(mac, 5, 10, &lanes::kernels()[slower]);
      compare(mac, 5, 1000, &lanes::kernels()[slower]);
    }
  }
  compare_batches();
  fmt::print(
      "\n| method | MAC | bytes | signing, us per hop | verifying, us per hop "
      "|\n|---|---|---|---|---|\n");
  cost_of(Method::signature, {});
  for (const HopMac mac : {HopMac::hmac_sha256, HopMac::aes_cmac, HopMac::poly1305_aes}) {
    cost_of(Method::hop_mac, mac);
  }
  cost_of(Method::chained_mac, HopMac::hmac_sha256);
  cost_of(Method::chained_mac, HopMac::aes_cmac);
  cost_of(Method::ratchet, {});
  cost_of(Method::gmac, {});
}

}  // namespace
}  // namespace shinar::bench

// With MAC HOPS ROUTERS [KERNEL], only that case is run, for a profiler; with "batches", only
// that table.
int main(int count, char** words) try {
  using namespace shinar;
  if (count == 4 || count == 5) {
    bench::compare(words[1] == name(trust::HopMac::aes_cmac) ? trust::HopMac::aes_cmac
                                                             : trust::HopMac::hmac_sha256,
                   std::stoul(words[2]), std::stoul(words[3]),
                   count == 5 ? bench::kernel_named(words[4]) : fastest_kernel());
  } else if (count == 2 && words[1] == std::string_view("batches")) {
    bench::compare_batches();
  } else {
    bench::run();
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
