#include "babeld/keys/announcer.h"

#include "babeld/keys/limits.h"
#include "base/clock.h"
#include "base/time_slice.h"
#include "policy/endorsement.h"
#include "policy/language/evaluation.h"
#include "policy/open_attributes.h"
#include "policy/stretch.h"

namespace shinar {
namespace {

constexpr Duration kAfterCostChange = 30s;
constexpr uint16_t kUnnamedInterface = UINT16_MAX;

void take_offers(policy::Statement from, policy::Statement& to) {
  to.offers = std::move(from.offers);
  to.meanings = std::move(from.meanings);
  to.definitions = std::move(from.definitions);
  to.attribute_definitions = std::move(from.attribute_definitions);
}

}  // namespace

Announcer::~Announcer() {
  router_.redistribution().announce_digest(std::nullopt, monotonic_now());
  keys_.statement.clear();
}

void Announcer::configure() {
  interfaces_.clear();
  for (const conf::OfferRule& offer : settings_.offers) {
    interfaces_[offer.from];
    interfaces_[offer.to];
  }
  interfaces_[""];
  for (uint16_t next = policy::kAnyInterface; auto& [name, number] : interfaces_) {
    number = next++;
  }
  statement_.router = router_.node().id;
  statement_.setup = settings_.private_attributes ? policy::Setup() : settings_.setup;
  offers_stale_ = true;
  next_reading_ = {};
}

uint16_t Announcer::interface_number(const std::string& name) const {
  const auto named = interfaces_.find(name);
  return named != interfaces_.end() ? named->second : kUnnamedInterface;
}

uint16_t Announcer::interface_number(const LinkState& link) const {
  const auto named = std::ranges::find_if(
      link.names, [&](const std::string& name) { return interfaces_.contains(name); });
  return named != link.names.end() ? interface_number(*named) : kUnnamedInterface;
}

uint16_t Announcer::link_number(const NextHop& next_hop) {
  if (const auto known = std::ranges::find(links_, next_hop, &policy::OwnLink::next_hop);
      known != links_.end()) {
    return known->number;
  }
  do {
    const bool wraps = last_link_ < policy::kFirstLink || last_link_ + 1 == policy::kByStretch;
    last_link_ = wraps ? policy::kFirstLink : static_cast<uint16_t>(last_link_ + 1);
  } while (std::ranges::count(links_, last_link_, &policy::Link::number) > 0);
  return last_link_;
}

// Babel does not name a neighbour, but only a locator's own router announces it with metric 0.
std::vector<policy::OwnLink> Announcer::find_links(const std::set<Slot>& locator_slots) {
  const Node& node = router_.node();
  std::map<NextHop, policy::OwnLink> found;
  for (const Slot slot : locator_slots) {
    // While a long change is being followed, a slot may be empty or hold another prefix.
    if (!node.table.contains(slot) ||
        node.table[slot].prefix.length() != trust::Domain::kLocatorLength) {
      continue;
    }
    for (const Route& route : node.table.routes_of(node.table[slot])) {
      const Neighbour& neighbour = node.links.neighbour(route.neighbour);
      if (route.advertised.value != 0 || route.epoch != neighbour.epoch || neighbour.gone ||
          !neighbour.cost.finite() || found.size() == policy::kMaxLinks ||
          keys_.keyring.locators.domain.router_at(node.table[slot].prefix.address()) !=
              route.router_id) {
        continue;
      }
      const Interface& interface = node.interface_of(route);
      if (!interface.link) {
        continue;
      }
      const auto tail = [](const Address& address) {
        return Reader(address.bytes().last(8)).u64();
      };
      const NextHop next_hop{interface.link->ifindex, neighbour.address};
      found[next_hop] = {{link_number(next_hop), interface_number(*interface.link), route.router_id,
                          neighbour.cost.value,
                          static_cast<uint16_t>(std::min<size_t>(interface.link->mtu, UINT16_MAX)),
                          tail(neighbour.address) ^ tail(interface.link->link_local.front())},
                         next_hop};
    }
  }
  std::vector<policy::OwnLink> links;
  links.reserve(found.size());
  for (const auto& [next_hop, link] : found) {
    links.push_back(link);
  }
  return links;
}

void Announcer::set_extension(policy::Extension type, Bytes value) {
  const auto known = statement_.extensions.find(type);
  news_ |= known != statement_.extensions.end() ? known->second != value : !value.empty();
  if (value.empty()) {
    statement_.extensions.erase(type);
  } else {
    statement_.extensions[type] = std::move(value);
  }
}

void Announcer::set_standings(const policy::Standings& standings) {
  set_extension(policy::Extension::standings,
                standings.empty() ? Bytes() : policy::encode_standings(standings));
}

void Announcer::set_endorsements(std::vector<std::string> texts) {
  if (texts != endorsements_) {
    endorsements_ = std::move(texts);
    place_endorsements();
  }
}

// The first goes where every router looks for one. Some offers hold only while there is one.
void Announcer::place_endorsements() {
  std::span<const std::string> others = endorsements_;
  std::string first = endorsement_file_.text();
  if (first.empty() && !others.empty()) {
    first = others.front();
    others = others.subspan(1);
  }
  if (first.empty() != statement_.endorsement.empty()) {
    choice_ = Choice();
  }
  news_ |= std::exchange(statement_.endorsement, first) != first;
  set_extension(policy::Extension::endorsement,
                others.empty() ? Bytes() : policy::encode_endorsements(others));
}

// FABRID 4.2 and 4.3. A reload knows only the offers before it, and not those withdrawn earlier.
bool Announcer::breaks_a_promise(const conf::OfferRule& offer) const {
  const auto promise = promises_.find(offer.index);
  const auto defined = offer.id.registered ? defined_.end() : defined_.find(offer.id.number);
  return (promise != promises_.end() && promise->second.id != offer.id) ||
         attribute_indices_.in_use(offer.index) ||
         (defined != defined_.end() &&
          defined->second != policy::digest_of(bytes_of(settings_.text_of(offer))));
}

void Announcer::note_promises(Time now) {
  attribute_indices_.note_announced(statement_, now + settings_.lifetime);
  for (const auto& [index, id] : statement_.meanings) {
    Promise& promise = promises_[index];
    promise = {id, std::max(promise.until, now + settings_.lifetime)};
  }
  for (const auto& [id, text] : statement_.definitions) {
    defined_.try_emplace(id, policy::digest_of(bytes_of(text)));
  }
}

void Announcer::add_offer(const conf::OfferRule& offer, const policy::Policy& formula,
                          policy::Statement& to) const {
  to.offers.push_back({offer.index, interface_number(offer.from), interface_number(offer.to)});
  to.meanings[offer.index] = offer.id;
  if (!offer.id.registered) {
    to.definitions[offer.id.number] = formula.text;
  }
  for (const auto& [name, attribute] : formula.attributes.by_name()) {
    to.attribute_definitions.add(attribute);
  }
}

// Only what our own attributes satisfy. Whether we are attested is for others to check.
void Announcer::consider(const conf::OfferRule& offer, Choice& choice) {
  if (breaks_a_promise(offer)) {
    keys_.log.write(Level::warning, "policy",
                    "{}: not offered: its index or id has stood for another policy; take new ones",
                    offer.where);
    return;
  }
  const policy::Policy formula(settings_.text_of(offer), settings_.attributes);
  const bool endorsed = !statement_.endorsement.empty();
  const auto [truth, clause, steps] = evaluate(formula, settings_.setup, endorsed);
  const bool awaits_endorsement = !endorsed && !settings_.attestation.attested_by.empty();
  if ((awaits_endorsement ? evaluate(formula, settings_.setup, true).truth : truth) ==
      policy::Truth::yes) {
    add_offer(offer, formula, choice.once_endorsed);
  }
  if (truth != policy::Truth::yes) {
    keys_.log.write(Level::warning, "policy", "{}: not offered: our attributes do not show {}",
                    offer.where, clause);
    return;
  }
  add_offer(offer, formula, choice.chosen);
}

void Announcer::choose_attribute_index(const policy::Statement& once_endorsed) {
  statement_.attribute_index = attribute_indices_.choose(statement_.setup, [&](uint16_t index) {
    return statement_.meanings.contains(index) || once_endorsed.meanings.contains(index) ||
           promises_.contains(index);
  });
}

bool Announcer::choose_offers() {
  const TimeSlice slice;
  auto& [next, chosen, once_endorsed] = *choice_;
  while (next < settings_.offers.size()) {
    consider(settings_.offers[next++], *choice_);
    if (next < settings_.offers.size() && slice.spent()) {
      return false;
    }
  }
  take_offers(std::move(chosen), statement_);
  choose_attribute_index(once_endorsed);
  policy::write_open_attributes(statement_);
  auto claims = std::make_shared<policy::Statement>(statement_);
  take_offers(std::move(once_endorsed), *claims);
  claims_ = std::move(claims);
  choice_.reset();
  return true;
}

bool Announcer::survey(const std::set<Slot>& locator_slots, Time now) {
  if (next_reading_ <= now) {
    next_reading_ = now + 1s;
    endorsement_file_.read(settings_.endorsement_file, present_moment().since_1970);
    place_endorsements();
    offers_stale_ |=
        std::erase_if(promises_, [&](const auto& each) { return each.second.until <= now; }) > 0;
    offers_stale_ |= attribute_indices_.expire(now);
  }
  if (std::exchange(offers_stale_, false)) {
    choice_ = Choice();
  }
  const bool offers_changed = choice_.has_value();
  if (offers_changed && !choose_offers()) {
    return false;
  }
  std::vector<policy::OwnLink> links = find_links(locator_slots);
  std::vector<policy::Link> proven;
  const auto known = std::exchange(proven_, {});
  for (const policy::OwnLink& link : links) {
    if (known.contains({link.number, link.neighbour})) {
      note_proven(link);
      proven.push_back(link);
    }
  }
  if (links == links_ && proven == statement_.links && !offers_changed) {
    return false;
  }
  links_ = std::move(links);
  statement_.links = std::move(proven);
  news_ |= offers_changed || !std::ranges::equal(statement_.links, announced_links_,
                                                 &policy::Link::same_but_for_cost);
  return true;
}

void Announcer::set_stretches(const std::vector<policy::OwnLink>& proven) {
  stretches_.assign(proven.begin(), proven.end());
  policy::set_stretches(statement_, stretches_);
  news_ |= !std::ranges::equal(stretches_, announced_stretches_, &policy::Link::same_but_for_cost);
}

bool Announcer::costs_have_changed() const {
  return !std::ranges::equal(statement_.links, announced_links_, &policy::Link::close_in_cost) ||
         !std::ranges::equal(stretches_, announced_stretches_, &policy::Link::close_in_cost);
}

// The digest in Babel does not cover the extensions, so only the validity tells of a change in
// them. It must differ from the last one even within a millisecond, or a withdrawal could go
// unfetched.
void Announcer::renew_validity(Duration since_1970) {
  const bool same_millisecond = statement_.validity.from / 1ms == since_1970 / 1ms;
  shortening_ = same_millisecond ? shortening_ + 1ms : 0ms;
  statement_.validity = {since_1970, since_1970 + settings_.lifetime - shortening_};
}

Time Announcer::advance(const Moment& now) {
  if (choosing()) {
    return kNever;
  }
  const Duration age = now.since_1970 - statement_.validity.from;
  news_ |= age < 0s || age >= settings_.lifetime / 2 ||
           (age >= kAfterCostChange && costs_have_changed());
  if (news_ && signings_.take(kMaxStatementSignings, now.steady)) {
    news_ = false;
    announced_links_ = statement_.links;
    announced_stretches_ = stretches_;
    note_promises(now.steady);
    renew_validity(now.since_1970);
    keys_.statement = statement_.sign(keys_.settings.identity->key);
    std::array<uint8_t, 16> address = keys_.keyring.locators.domain.prefix.address().mapped();
    copy_bytes(policy::statement_digest(keys_.statement),
               &address[trust::Domain::kPrefixLength / 8]);
    router_.redistribution().announce_digest(Prefix::host(Address(address)), now.steady);
    return now.steady;
  }
  return news_ ? signings_.next_allowed(kMaxStatementSignings) : kNever;
}

}  // namespace shinar
