// What a member of the domain can sign: a statement, an endorsement, a registry or a list of keys;
// and a SWID tag. A statement's extensions also come alone, since a change to the statement that
// they follow would spoil its own signature. The first byte of the input says which, and the
// harness adds the signature.
#include "base/error.h"
#include "base/text.h"
#include "policy/stretch.h"
#include "tests/fuzz/target.h"
#include "tests/support/policy_world.h"
#include "trust/key_messages.h"

namespace shinar::fuzz {
namespace {

using sim::kSomeMoment;
using sim::numbered;

enum Document : uint8_t { kAStatement, kAnEndorsement, kARegistry, kKeys, kSwid, kExtensions };

struct World {
  sim::StatementMesh mesh{3, 3, 1};
  trust::Certificate authority = trust::Certificate::for_authority(mesh.key);
  trust::Identity verifier{numbered(2), mesh.key, authority.issue(mesh.key, numbered(2), mesh.key),
                           authority};
};

const World& world() {
  static const World one;
  return one;
}

void take_statement(ByteView body) {
  static const policy::Policy wish("manu(r) = 9 and exists c: software(r, c) and version(c) > 2");
  const sim::StatementMesh& mesh = world().mesh;
  Bytes bytes = copy_of(body);
  policy::append_signature(bytes, "shinar statement", mesh.key);
  policy::StatementDatabase database = mesh.database;
  if (database.accept(numbered(1), mesh.key, bytes, kSomeMoment.since_1970)) {
    require(database.revision() == mesh.database.revision(), "a refused statement changes nothing");
    return;
  }
  const policy::LinkGraph graph = sim::whole_graph(mesh.statements[0], database, wish);
  for (const size_t egress : {1, 2}) {
    const auto path = sim::cheapest(graph, egress);
    require(!path || graph.confirm(*path), "a path that is found complies");
    require(!path || path->stretches() == 0, "a strict path has no stretch");
    policy::PathSearch lax(graph, numbered(egress), true);
    policy::WorkBudget unlimited;
    lax.run(unlimited);
    require(lax.path() ? graph.confirm(*lax.path()).has_value() : !path,
            "to allow stretches loses no path, and the one that is found complies");
  }
}

// All of a statement of version 2 that comes before its list of extensions. Router 1 is linked to
// the ingress alone, so a way on from it must be a stretch.
const Bytes& start_of_version_2() {
  static const Bytes start = [] {
    policy::Statement inner = world().mesh.statements[1];
    inner.links = {sim::link_towards(0)};
    inner.setup.manufacturer = "9";
    const Bytes first = inner.sign(world().mesh.key);
    Bytes bytes;
    Writer(bytes).u8(2).u32(static_cast<uint32_t>(first.size())).bytes(first);
    return bytes;
  }();
  return start;
}

void take_document(Document kind, ByteView body) {
  const Ed25519& key = world().mesh.key;
  if (kind == kAStatement) {
    take_statement(body);
  } else if (kind == kExtensions) {
    take_statement(joined(start_of_version_2(), body));
  } else if (kind == kAnEndorsement) {
    const auto opened = policy::Endorsement::open(text_of(body), world().authority, numbered(1));
    require(opened.value || !opened.reason.empty(), "a refusal says why");
  } else if (kind == kARegistry) {
    const auto signature = key.sign(policy::with_purpose(policy::Registry::kFileFormat, body));
    policy::Registry::open(std::string(text_of(body)) + hex(signature) + "\n", key);
  } else if (kind == kKeys) {
    trust::decode_keys(body, kSomeMoment.steady);
    trust::decode_health(body);
  } else {
    policy::Setup().add(policy::parse_swid(text_of(body)));
  }
}

void run_statement(ByteView input) {
  Reader reader(input);
  const auto kind = static_cast<Document>(reader.u8() % (kExtensions + 1));
  try {
    take_document(kind, reader.rest());
  } catch (const Error& error) {
    require(*error.what() != '\0', "a refusal says why");
  }
}

Bytes statement_seed(const policy::Statement& statement) {
  const Bytes whole = statement.sign(world().mesh.key);
  Bytes seed = joined({kAStatement}, ByteView(whole).first(whole.size() - 64));
  Bytes again(seed.begin() + 1, seed.end());
  policy::append_signature(again, "shinar statement", world().mesh.key);
  require(again == whole, "the harness signs as a router does");
  return seed;
}

Bytes extensions_seed(const policy::Statement& statement) {
  Bytes list;
  Writer out(list);
  out.u16(statement.extensions.size());
  for (const auto& [type, value] : statement.extensions) {
    out.u16(static_cast<uint16_t>(type)).u32(static_cast<uint32_t>(value.size())).bytes(value);
  }
  Bytes whole = joined(start_of_version_2(), list);
  policy::append_signature(whole, "shinar statement", world().mesh.key);
  const auto opened = policy::Statement::open(whole, world().mesh.key);
  require(opened.value && opened.value->extensions == statement.extensions,
          "the harness writes version 2 as a router does");
  return joined({kExtensions}, list);
}

std::vector<Bytes> statement_seeds() {
  policy::Statement plain = world().mesh.statements[1];
  plain.validity.from += 1s;
  policy::Statement offering = plain;
  offering.setup = {};
  offering.offers = {{1}, {2, 1, 3}};
  offering.meanings = {{1, {false, 1}}, {2, {true, 1}}};
  offering.definitions = {{1, "manu(r) = 9 and exists c: software(r, c) and version(c) = 3"}};
  policy::Statement endorsed = plain;
  endorsed.endorsement = policy::Endorsement{numbered(1), plain.validity}.sign(world().verifier);
  policy::Statement extended = plain;
  set_stretches(extended, {sim::link_towards(2), sim::link_towards(1), sim::link_towards(7)});
  extended.extensions[policy::Extension{99}] = {1, 2, 3};
  const std::string registry = policy::Registry{{{1, "true"}}}.sign(world().mesh.key);
  trust::Issuer issuer(SecretBytes(32));
  issuer.advance(1h, kSomeMoment);
  return {statement_seed(plain),
          statement_seed(offering),
          statement_seed(endorsed),
          statement_seed(extended),
          extensions_seed(extended),
          joined({kAnEndorsement}, bytes_of(endorsed.endorsement)),
          joined({kARegistry}, bytes_of(registry.substr(0, registry.find('\n') + 1))),
          joined({kKeys}, trust::encode({1, issuer.epochs()}, kSomeMoment.steady)),
          joined({kSwid}, bytes_of(kSwidTag))};
}

}  // namespace

const Target kStatement{"statement", run_statement, statement_seeds};

}  // namespace shinar::fuzz
