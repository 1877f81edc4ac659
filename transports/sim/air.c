/* What the air does to frames: collisions, masking, noise, bit errors and loss. */
#include "frame/bits.h"
#include "sim/field.h"

#define MAX_DAMAGED_REQUEST 512

static uint8_t
bit_mask(enum emtag_protocol protocol, size_t index)
{
	return (uint8_t)(protocol == EMTAG_PROTOCOL_ISO15693 ? 1 << index % 8 : 0x80 >> index % 8);
}

void
emt_sim_air_start(struct sim_air *air, enum emtag_protocol protocol)
{
	air->replies = air->strength = 0;
	air->longest = air->agreed = air->bits = 0;
	air->protocol = protocol;
}

void
emt_sim_air_add(struct sim_air *air, const struct sim_tag *tag, const uint8_t *data, size_t bits)
{
	if (tag->leaving)
		return;
	bits = MIN(bits, 8 * sizeof(air->data));

	size_t limit = air->replies ? MIN(air->agreed, bits) : bits;
	size_t same = air->replies ? 0 : bits;

	while (same < limit &&
	       !((air->data[same / 8] ^ data[same / 8]) & bit_mask(air->protocol, same)))
		same++;
	air->agreed = same;
	air->longest = MAX(air->longest, bits);
	if (air->replies++ == 0 || tag->strength > air->strength) {
		air->strength = tag->strength;
		air->bits = bits;
		if (bits)
			memcpy(air->data, data, emt_bytes_for(bits));
	}
}

/* Keep the first `bits` of the reply, and nothing of what followed them. */
static void
cut_reply(struct emtag_exchange *exchange, size_t bits)
{
	exchange->rx_bits = bits;
	for (size_t i = bits; i % 8; i++)
		exchange->rx[i / 8] &= (uint8_t)~bit_mask(exchange->protocol, i);
}

enum emtag_status
emt_sim_air_hear(struct emtag_sim *sim, const struct sim_air *air, struct emtag_exchange *exchange)
{
	if (air->replies == 0)
		return EMTAG_ERR_NO_TAG;
	if (air->replies == 1)
		sim->stats.replies++;
	else
		sim->stats.collisions++;

	bool collided = air->agreed < air->longest && !emt_sim_chance(sim, sim->faults.masking);
	size_t bits = collided ? air->agreed : air->bits;
	size_t kept = MIN(bits, 8 * exchange->rx_size);

	if (kept)
		memcpy(exchange->rx, air->data, emt_bytes_for(kept));
	cut_reply(exchange, kept);
	return collided ? EMTAG_ERR_COLLISION : kept < bits ? EMTAG_ERR_LENGTH : EMTAG_OK;
}

static void
flip_a_bit(struct emtag_sim *sim, enum emtag_protocol protocol, uint8_t *data, size_t bits)
{
	size_t index = (size_t)(emt_sim_random(sim) % bits);

	data[index / 8] ^= bit_mask(protocol, index);
}

static enum emtag_status
disturb_reply(struct emtag_sim *sim, struct emtag_exchange *exchange, enum emtag_status status)
{
	const struct emtag_capabilities *can = &sim->capabilities[exchange->protocol];
	bool heard = status == EMTAG_OK || status == EMTAG_ERR_COLLISION;

	if (heard && emt_sim_chance(sim, sim->faults.lost_replies)) {
		exchange->rx_kind = EMTAG_FRAME_DATA;
		exchange->rx_bits = 0;
		status = EMTAG_ERR_NO_TAG;
	}
	if ((heard || status == EMTAG_ERR_NO_TAG) && emt_sim_chance(sim, sim->faults.noise)) {
		exchange->rx_kind = EMTAG_FRAME_DATA;
		cut_reply(exchange, (size_t)(emt_sim_random(sim) % (exchange->rx_bits + 1)));
		status = EMTAG_ERR_COLLISION;
	}
	if (exchange->rx_bits && emt_sim_chance(sim, sim->faults.bit_errors))
		flip_a_bit(sim, exchange->protocol, exchange->rx, exchange->rx_bits);

	if (status == EMTAG_ERR_COLLISION && !(can->flags & EMTAG_CAN_COLLISION_POSITION))
		exchange->rx_bits = 0;
	if (status == EMTAG_OK && can->max_rx_bits && exchange->rx_bits > can->max_rx_bits) {
		cut_reply(exchange, can->max_rx_bits);
		status = EMTAG_ERR_LENGTH;
	}
	return status;
}

enum emtag_status
emt_sim_air_exchange(struct emtag_sim *sim, struct emtag_exchange *exchange)
{
	const uint8_t *sent = exchange->tx;
	size_t len = emt_bytes_for(exchange->tx_bits);
	uint8_t damaged[MAX_DAMAGED_REQUEST];

	sim->request_damaged =
		len && len <= sizeof(damaged) && emt_sim_chance(sim, sim->faults.bit_errors);
	if (sim->request_damaged) {
		exchange->tx = memcpy(damaged, sent, len);
		flip_a_bit(sim, exchange->protocol, damaged, exchange->tx_bits);
	}

	enum emtag_status status = emt_sim_band(exchange->protocol)->exchange(sim, exchange);

	exchange->tx = sent;
	sim->request_damaged = false;
	if (exchange->flags & EMTAG_EXCHANGE_NO_REPLY)
		return status;
	return disturb_reply(sim, exchange, status);
}
