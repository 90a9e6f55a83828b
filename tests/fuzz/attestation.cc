// The messages, lists and files of attestation. The first byte of the input says which, and the
// harness signs and quotes what a member of the domain could.
#include "base/error.h"
#include "policy/attestation/relying_party.h"
#include "tests/fuzz/target.h"
#include "tests/support/attestation_world.h"
#include "trust/reference.h"

namespace shinar::fuzz {
namespace {

enum class Attesting : uint8_t {
  challenge,
  evidence,
  quoted,
  claims,
  result,
  endorsement,
  endorsements,
  standings,
  reference,
};

const sim::AttestationWorld& attestation_world() {
  static const sim::AttestationWorld one;
  return one;
}

void take_evidence(const Bytes& evidence) {
  const policy::Appraisal appraisal = attestation_world().appraise(evidence);
  require(appraisal.standing.withdrawn() != appraisal.reason.empty(), "a withdrawal says why");
}

void take_claims(ByteView body) {
  const sim::AttestationWorld& world = attestation_world();
  policy::Evidence evidence{.pcrs = world.tpm.pcrs, .claims = copy_of(body)};
  policy::append_signature(evidence.claims, "shinar statement", world.key);
  evidence.quote = world.tpm.sign(world.tpm.attestation(
      world.challenge.quoted_data(world.verifier.router, world.router, evidence.claims)));
  if (world.appraise(evidence.encode()).standing.withdrawn()) {
    return;
  }
  const policy::Setup said = policy::Statement::open(evidence.claims, world.key).value->setup;
  const policy::Setup& known = world.approved[0].setup;
  require(said.empty() || (said.manufacturer == known.manufacturer &&
                           std::set(said.software.begin(), said.software.end()) ==
                               std::set(known.software.begin(), known.software.end())),
          "only the reference's attributes are endorsed");
}

void take_endorsement(ByteView body) {
  const sim::AttestationWorld& world = attestation_world();
  Bytes bytes = copy_of(body);
  policy::append_signature(bytes, "shinar endorsement 1", world.key);
  const auto opened =
      policy::Endorsement::open(policy::Endorsement::as_text(bytes, world.verifier.certificate),
                                world.authority, world.router);
  require(opened.value.has_value() == opened.reason.empty(), "a refusal says why");
}

void take_reference(ByteView body) try {
  const auto read = [](std::string_view text) {
    return trust::Reference::parse(text, trust::Reference::kFileFormat, "file").text();
  };
  const std::string text = read(text_of(body));
  require(read(text) == text, "what is printed reads back");
} catch (const Error& error) {
  require(std::string_view(error.what()).starts_with("file:"), "an error names the file");
}

void run_attestation(ByteView input) {
  static const policy::Evidence genuine = attestation_world().evidence();
  const sim::AttestationWorld& world = attestation_world();
  Reader reader(input);
  const auto kind = static_cast<Attesting>(reader.u8());
  const ByteView body = reader.rest();
  if (kind == Attesting::challenge) {
    const auto challenge = policy::Challenge::decode(body);
    require(!challenge || challenge->encode() == copy_of(body), "a challenge reads back");
  } else if (kind == Attesting::evidence) {
    take_evidence(copy_of(body));
  } else if (kind == Attesting::quoted) {
    take_evidence(
        policy::Evidence{world.tpm.sign(copy_of(body)), genuine.pcrs, genuine.claims}.encode());
  } else if (kind == Attesting::claims) {
    take_claims(body);
  } else if (kind == Attesting::result) {
    const auto result = policy::AttestationResult::decode(body);
    require(!result || result->reason.find('\n') == std::string::npos, "a reason is one line");
  } else if (kind == Attesting::endorsement) {
    take_endorsement(body);
  } else if (kind == Attesting::endorsements) {
    policy::Statement statement{world.router};
    statement.extensions[policy::Extension::endorsement] = copy_of(body);
    const auto credentials = policy::Credentials::of(statement, world.authority);
    require(credentials.endorsements.size() <= 4, "the list is bounded");
  } else if (kind == Attesting::standings) {
    const auto list = policy::decode_standings(body);
    require(!list || policy::decode_standings(encode_standings(*list)) == list, "it reads back");
  } else {
    take_reference(body);
  }
}

std::vector<Bytes> attestation_seeds() {
  sim::AttestationWorld world = attestation_world();
  const auto seed = [](Attesting kind, ByteView body) {
    return joined({static_cast<uint8_t>(kind)}, body);
  };
  const auto unsigned_part = [](ByteView whole) { return whole.first(whole.size() - 64); };
  const policy::Evidence evidence = world.evidence();
  require(!world.appraise(evidence.encode()).standing.withdrawn(), "the seed is endorsed");
  world.statement.setup = {};
  world.offer(1, "attested(r) and exists c: name(c) = 'openssl' and version(c) > 3");
  const policy::Endorsement word{.router = world.router, .claims = policy::ClaimsDigest{1}};
  const trust::Reference reference{
      world.router, {4}, world.tpm.pcrs, {{1, "attribute operator o"}}};
  return {
      seed(Attesting::challenge, world.challenge.encode()),
      seed(Attesting::evidence, evidence.encode()),
      seed(Attesting::quoted, evidence.quote.attestation),
      seed(Attesting::claims, unsigned_part(evidence.claims)),
      seed(Attesting::claims, unsigned_part(world.evidence().claims)),
      seed(Attesting::result, policy::AttestationResult{policy::Finding::silent, "why"}.encode()),
      seed(Attesting::endorsement, unsigned_part(word.signed_bytes(world.key))),
      seed(Attesting::endorsements,
           policy::encode_endorsements(std::array{word.sign(world.verifier)})),
      seed(Attesting::standings, policy::encode_standings({{world.router, {}}})),
      seed(Attesting::reference, bytes_of(reference.text()))};
}

}  // namespace

const Target kAttestation{"attestation", run_attestation, attestation_seeds};

}  // namespace shinar::fuzz
