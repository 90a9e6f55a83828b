#include <gtest/gtest.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <filesystem>
#include <fstream>

#include "base/file_descriptor.h"
#include "base/text.h"
#include "tests/sim/scripted_peer.h"
#include "trust/authority.h"
#include "trust/files.h"
#include "trust/key_messages.h"
#include "trust/limits.h"
#include "trust/mceliece.h"
#include "trust/tls.h"

namespace shinar::trust {
namespace {

using sim::from_hex;
using sim::Mesh;

// The known answers of scionproto/scion's pkg/drkey; the last two are model-computed.
TEST(DrKey, MatchesScion) {
  using namespace drkey;
  constexpr uint64_t kHolder = 0x0001'ff00'0000'0112;
  const Bytes long_master = from_hex("00010203040506070001020304050607");
  EXPECT_EQ(hex(secret_value(long_master, kGeneric, {0, 1})), "c3b4843c990314f9ac554f9b781cdeb7");
  EXPECT_EQ(hex(level1(secret_value(long_master, kScmp, {0, 1}), kHolder)),
            "a823f5b956de7c0cbc5a6942f5b6fc10");
  const Bytes master = from_hex("000102030405060711");
  const Key specific = level1(secret_value(master, kScmp, {0, 1}), kHolder);
  const Key generic = level1(secret_value(master, kGeneric, {0, 1}), kHolder);
  const std::array addresses{*Address::parse("127.0.0.1"), *Address::parse("127.0.0.2"),
                             *Address::parse("2001:db8::1"), *Address::parse("2001:db8::2")};
  const Host holder(addresses[0]);
  const Host issuer(addresses[1]);
  EXPECT_EQ(hex(as_host(specific, kScmp, holder)), "b5a756caa2e030f3a2b6dbfb03e03eb0");
  EXPECT_EQ(hex(host_as(specific, kScmp, issuer)), "4cca42cd61ec9f84802b65f7774e9854");
  EXPECT_EQ(hex(host_host(specific, kScmp, issuer, holder)), "164fc8460825bc1abf88b4689c70f559");
  EXPECT_EQ(hex(as_host(generic, 10000, holder)), "2bc8fbb9455531a804cf7fd5e5e512a4");
  EXPECT_EQ(hex(host_as(generic, 10000, issuer)), "3341fe339ec9492dd15509ce3a08b960");
  EXPECT_EQ(hex(host_host(generic, 10000, issuer, holder)), "f7f4d42ced8b7d040be51b2f6837f886");
  EXPECT_EQ(hex(as_host(specific, kScmp, Host(addresses[2]))), "70c5e96ead12ac88497cb8ca850ced86");
  EXPECT_EQ(hex(host_host(specific, kScmp, Host(addresses[3]), Host(addresses[2]))),
            "7aa8d53d7b46775a0691214c76f25dbc");
}

// Two routers fetch at their own times. Whichever key the first signs with, the second must have
// it, and the issuer must honour it a moment later.
TEST(Issuer, NoSettingOfTheClockLeavesAnybodyWithoutAKey) {
  constexpr Duration kLength = 100s;
  std::mt19937 random(3);
  Issuer issuer(SecretBytes(32, 1));
  Moment now{Time(1000s), 0s};
  std::array<std::vector<EpochKey>, 2> held;
  std::array<Time, 2> due{};
  std::set<uint32_t> used;
  for (int second = 0; second < 6000; ++second, now.steady += 1s, now.since_1970 += 1s) {
    if (second % 370 == 369) {
      now.since_1970 = random() % 2 == 0 ? 1s * (random() % 2'000'000'000)
                                         : now.since_1970 + 1s * (random() % 300) - 150s;
    }
    issuer.advance(kLength, now);
    for (size_t router = 0; router < 2; ++router) {
      if (due[router] <= now.steady) {
        held[router] = decode_keys(encode({1, issuer.epochs()}, now.steady), now.steady)->epochs;
        due[router] = now.steady + kLength / 4 + 1s * (random() % 25);
      }
    }
    const auto chosen = std::ranges::find_if(held[0], [&](const EpochKey& each) {
      return each.starts <= now.steady && now.steady < each.ends;
    });
    ASSERT_NE(chosen, held[0].end()) << second;
    used.insert(chosen->id);
    for (const auto& others : {held[1], issuer.epochs()}) {
      const auto same = std::ranges::find(others, chosen->id, &EpochKey::id);
      ASSERT_TRUE(same != others.end() && same->expires > now.steady + 4s) << second;
    }
    ASSERT_LT(issuer.epochs().size(), kMaxEpochs);
  }
  EXPECT_GE(used.size(), 55);
}

TEST(KeyMessages, AnythingButWholeEpochsIsRefused) {
  const SecretBytes body = encode({1, {{3, {10, 20}}}}, {});
  EXPECT_TRUE(decode_keys(body, {}));
  for (size_t size = 0; size < body.size(); ++size) {
    EXPECT_FALSE(decode_keys(ByteView(body).first(size), {}));
  }
  EXPECT_FALSE(decode_keys(encode({1, {{3, {10, 10}}}}, {}), {}));
  EXPECT_FALSE(decode_keys(encode({1, {{0, {10, 20}}}}, {}), {}));
  EXPECT_FALSE(decode_keys(encode({1, std::vector(9, EpochKey{3, {10, 20}})}, {}), {}));
}

class Identities : public testing::Test {
 protected:
  Identities() { EXPECT_NE(mkdtemp(folder_.data()), nullptr); }
  ~Identities() override { std::filesystem::remove_all(folder_); }

  std::string path(const std::string& name) const { return folder_ + "/" + name; }
  Identity enrol(const Authority& authority, size_t router) {
    const std::string directory = path(std::to_string(++made_));
    authority.enrol(Mesh::id_of(router), directory);
    return Identity::load(directory);
  }
  template <class Action>
  static std::string error_of(Action action) {
    try {
      action();
    } catch (const Error& error) {
      return error.what();
    }
    return "";
  }

 private:
  std::string folder_ = testing::TempDir() + "shinarXXXXXX";
  int made_ = 0;
};

TEST_F(Identities, FilesAreSecretVersionedAndNeverOverwritten) {
  const Authority authority = Authority::create(path("ca"));
  EXPECT_EQ(enrol(Authority::load(path("ca")), 4).router, Mesh::id_of(4));
  for (const char* secret : {"ca/authority.key", "1/router.key", "1/drkey.secret"}) {
    EXPECT_EQ(static_cast<int>(std::filesystem::status(path(secret)).permissions()), 0600);
  }
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path("1")), {}), 4);
  EXPECT_TRUE(
      error_of([&] { Authority::create(path("ca")); }).starts_with(path("ca/authority.key")));
  EXPECT_NE(error_of([&] { create_file(path("1/router.key"), "x", {}, 0600); }), "");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path("1")), {}), 4);

  const auto load = [&] { Identity::load(path("1")); };
  std::ofstream(path("1/drkey.secret")) << "shinar-drkey 2\n";
  EXPECT_EQ(
      error_of(load),
      path("1/drkey.secret: expected 'shinar-drkey 1' on the first line, found 'shinar-drkey 2'"));
  Authority::create(path("other"));
  std::filesystem::rename(path("other/authority.pem"), path("1/authority.pem"));
  EXPECT_TRUE(error_of(load).ends_with("issued by authority.pem"));
  enrol(authority, 5);
  std::filesystem::rename(path("2/router.key"), path("1/router.key"));
  EXPECT_EQ(error_of(load), path("1/router.pem: is not for the key beside it"));
}

// What the server reads, or why either side has failed.
std::string talk(const Identity& client, const Identity& server, size_t called, size_t caller) {
  std::array<int, 2> ends{};
  EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()), 0);
  const std::array sockets{FileDescriptor(ends[0]), FileDescriptor(ends[1])};
  TlsStream near(TlsContext(client), ends[0], TlsStream::Side::client, Mesh::id_of(called));
  TlsStream far(TlsContext(server), ends[1], TlsStream::Side::server, Mesh::id_of(caller));
  std::array<uint8_t, 5> heard{};
  for (int turn = 0; turn < 4 && near.failure().empty() && far.failure().empty(); ++turn) {
    near.write(bytes_of("hello"));
    if (far.read(heard) > 0) {
      return std::string(text_of(heard));
    }
  }
  return near.failure().empty() ? "server: " + far.failure() : "client: " + near.failure();
}

TEST_F(Identities, TlsTakesOnlyTheRightCertificateFromEitherSide) {
  const Authority authority = Authority::create(path("ca"));
  const Identity one = enrol(authority, 1);
  const Identity two = enrol(authority, 2);
  Identity stranger = enrol(Authority::create(path("other")), 1);
  stranger.authority = authority.certificate;
  EXPECT_EQ(talk(one, two, 2, 1), "hello");
  EXPECT_EQ(talk(one, two, 3, 1), "client: its certificate is for another router-id");
  EXPECT_EQ(talk(one, two, 2, 3), "server: its certificate is for another router-id");
  EXPECT_TRUE(talk(stranger, two, 2, 1).starts_with("server: its certificate is not of this"));
  EXPECT_TRUE(talk(two, stranger, 1, 2).starts_with("client: its certificate is not of this"));
  // A router cannot enrol another.
  Identity grandchild = one;
  grandchild.certificate = authority.certificate.issue(two.key, one.router, one.key);
  EXPECT_TRUE(talk(grandchild, two, 2, 1).starts_with("server: its certificate is not of this"));
}

TEST(McEliece, OnlyTheOwnerOpensASeed) {
  ASSERT_TRUE(built_with_mceliece()) << "the tests need -DSHINAR_MCELIECE=ON";
  const McElieceKey key;
  ASSERT_LE(key.public_key().size(), kMaxKeyAnswerSize);
  const auto sealed = seal_seed(key.public_key());
  ASSERT_TRUE(sealed);
  EXPECT_EQ(key.open(sealed->ciphertext), sealed->seed);
  EXPECT_NE(seal_seed(key.public_key())->seed, sealed->seed);
  EXPECT_FALSE(seal_seed(ByteView(key.public_key()).subspan(1)));
  std::mt19937 random(4);
  for (size_t size : {size_t{0}, sealed->ciphertext.size(), sealed->ciphertext.size() + 1}) {
    Bytes noise(size);
    EXPECT_NE(key.open(noise), sealed->seed);
    std::ranges::generate(noise, std::ref(random));
    EXPECT_NE(key.open(noise), sealed->seed);
  }
}

}  // namespace
}  // namespace shinar::trust
