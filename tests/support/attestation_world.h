#pragma once

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/evp.h>

#include "policy/attestation/claims.h"
#include "policy/attestation/roster.h"
#include "policy/open_attributes.h"
#include "tests/support/policy_world.h"

// A router with a TPM, and its verifier, with no daemon.
namespace shinar::sim {

// Makes quotes as a TPM does. The labs check the same code against swtpm's.
class ModelTpm {
 public:
  Bytes public_key() const {
    Bytes point(65);
    EVP_PKEY_get_octet_string_param(key_.get(), OSSL_PKEY_PARAM_PUB_KEY, point.data(), point.size(),
                                    nullptr);
    return point;
  }
  Bytes attestation(ByteView nonce) const {
    const auto state = trust::MeasuredState::of(pcrs);
    Bytes bytes;
    Writer out(bytes);
    out.u32(0xff544347).u16(0x8018).u16(34).zeros(34).u16(nonce.size()).bytes(nonce).zeros(25);
    out.u32(1).u16(0x0b).u8(3).u8(state.selection).u8(state.selection >> 8);
    out.u8(state.selection >> 16).u16(state.digest.size()).bytes(state.digest);
    return bytes;
  }
  trust::Quote sign(Bytes message) const {
    const std::shared_ptr<EVP_MD_CTX> context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
    std::array<uint8_t, 80> der{};
    size_t size = der.size();
    EVP_DigestSignInit(context.get(), nullptr, EVP_sha256(), nullptr, key_.get());
    EVP_DigestSign(context.get(), der.data(), &size, message.data(), message.size());
    const uint8_t* start = der.data();
    const std::shared_ptr<ECDSA_SIG> signature(
        d2i_ECDSA_SIG(nullptr, &start, static_cast<long>(size)), ECDSA_SIG_free);
    trust::Quote quote{std::move(message), Bytes(32), Bytes(32)};
    BN_bn2binpad(ECDSA_SIG_get0_r(signature.get()), quote.r.data(), 32);
    BN_bn2binpad(ECDSA_SIG_get0_s(signature.get()), quote.s.data(), 32);
    return quote;
  }

  trust::Pcrs pcrs{{0, {1}}, {4, {2}}, {17, {3}}};

 private:
  std::shared_ptr<EVP_PKEY> key_{EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free};
};

// Router 1 runs what its reference says. Router 2 is the verifier.
struct AttestationWorld {
  AttestationWorld() {
    statement.setup = {"9"};
    statement.setup.add({"openssl", "3.0.11"});
    statement.setup.add({"linux", "6.12"});
    approved = {{"sound", tpm.public_key(), tpm.pcrs, statement.setup}};
  }

  void offer(uint16_t index, const std::string& formula) {
    statement.offers.push_back({index});
    statement.meanings[index] = {false, index};
    statement.definitions[index] = formula;
  }
  policy::Evidence evidence() const {
    const Bytes claims = policy::SignedClaims::of(statement, key).statement;
    return {tpm.sign(tpm.attestation(challenge.quoted_data(verifier.router, router, claims))),
            tpm.pcrs, claims};
  }
  policy::Appraisal appraise(const Bytes& evidence) const {
    return policy::appraise({verifier.router, router, key, challenge, evidence}, approved,
                            registry);
  }
  policy::Appraisal appraise() const { return appraise(evidence().encode()); }

  Ed25519 key = Ed25519::generate();  // everybody's
  trust::Certificate authority = trust::Certificate::for_authority(key);
  RouterId router = numbered(1);
  trust::Identity verifier{numbered(2), key, authority.issue(key, numbered(2), key), authority};
  ModelTpm tpm;
  policy::Challenge challenge{{7}, trust::selection_of(tpm.pcrs)};
  policy::Statement statement{router, {kSomeMoment.since_1970, kSomeMoment.since_1970 + 24h}};
  std::vector<policy::ApprovedState> approved;
  policy::Registry registry;
};

inline policy::AttestationRules rules_for(size_t routers, policy::AttestationTimes times = {}) {
  policy::AttestationRules rules;
  for (size_t number = 1; number <= routers; ++number) {
    rules[numbered(number)] =
        std::make_shared<policy::AttestationRule>(policy::AttestationRule{.times = times});
  }
  return rules;
}

}  // namespace shinar::sim
