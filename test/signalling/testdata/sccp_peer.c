/* A class 2 peer on libosmo-sigtran, which prints what happens to its connections.
 *
 *   sccp_peer POINT_CODE ROUTING_CONTEXT LOCAL_PORT STP_PORT CALLED_POINT_CODE CALLED_SUBSYSTEM
 *
 * It serves subsystem 254, accepts every connection and sends data back, but for two words:
 * "bye" makes it release that connection, and "call" makes it open another.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <osmocom/core/application.h>
#include <osmocom/core/logging.h>
#include <osmocom/core/select.h>
#include <osmocom/core/talloc.h>
#include <osmocom/sigtran/osmo_ss7.h>
#include <osmocom/sigtran/sccp_helpers.h>

enum { OWN_SSN = 254 };

static struct osmo_sccp_user *user;
static struct osmo_sccp_addr own, called;
static uint32_t next_call = 1000;

static void on_connect(struct osmo_scu_prim *prim, const uint8_t *data, int len)
{
	uint32_t id = prim->u.connect.conn_id;

	if (prim->oph.operation == PRIM_OP_INDICATION) {
		printf("peer: called with '%.*s'\n", len, data);
		osmo_sccp_tx_conn_resp(user, id, &own, (const uint8_t *)"welcome", 7);
		return;
	}
	printf("peer: confirmed with '%.*s'\n", len, data);
	osmo_sccp_tx_data(user, id, (const uint8_t *)"first", 5);
}

static void on_data(uint32_t id, const uint8_t *data, int len)
{
	printf("peer: data '%.*s'\n", len, data);
	if (len == 3 && memcmp(data, "bye", 3) == 0)
		osmo_sccp_tx_disconn(user, id, &own, 0);
	else if (len == 4 && memcmp(data, "call", 4) == 0)
		osmo_sccp_tx_conn_req(user, next_call++, &own, &called, (const uint8_t *)"hello", 5);
	else
		osmo_sccp_tx_data(user, id, data, len);
}

static int on_primitive(struct osmo_prim_hdr *header, void *unused)
{
	struct osmo_scu_prim *prim = (struct osmo_scu_prim *)header;
	const uint8_t *data = header->msg->l2h ? msgb_l2(header->msg) : (const uint8_t *)"";
	int len = header->msg->l2h ? msgb_l2len(header->msg) : 0;

	switch (header->primitive) {
	case OSMO_SCU_PRIM_N_CONNECT:
		on_connect(prim, data, len);
		break;
	case OSMO_SCU_PRIM_N_DATA:
		on_data(prim->u.data.conn_id, data, len);
		break;
	case OSMO_SCU_PRIM_N_DISCONNECT:
		printf("peer: disconnected with '%.*s'\n", len, data);
		break;
	}
	msgb_free(header->msg);
	return 0;
}

int main(int argc, char **argv)
{
	static const struct log_info no_categories;
	void *ctx = talloc_named_const(NULL, 0, "peer");
	struct osmo_sccp_instance *sccp;
	struct osmo_ss7_as *as;

	if (argc != 7) {
		fprintf(stderr, "usage: sccp_peer POINT_CODE ROUTING_CONTEXT LOCAL_PORT STP_PORT CALLED_POINT_CODE CALLED_SUBSYSTEM\n");
		return 2;
	}
	setvbuf(stdout, NULL, _IOLBF, 0);
	osmo_init_logging2(ctx, &no_categories);
	osmo_ss7_init();
	sccp = osmo_sccp_simple_client(ctx, "peer", atoi(argv[1]), OSMO_SS7_ASP_PROT_M3UA,
				       atoi(argv[3]), "127.0.0.1", atoi(argv[4]), "127.0.0.1");
	if (!sccp)
		return 1;
	as = osmo_ss7_as_find_by_proto(osmo_sccp_get_ss7(sccp), OSMO_SS7_ASP_PROT_M3UA);
	as->cfg.routing_key.context = atoi(argv[2]);
	user = osmo_sccp_user_bind(sccp, "peer", on_primitive, OWN_SSN);
	osmo_sccp_make_addr_pc_ssn(&own, atoi(argv[1]), OWN_SSN);
	osmo_sccp_make_addr_pc_ssn(&called, atoi(argv[5]), atoi(argv[6]));
	while (!osmo_ss7_as_active(as))
		osmo_select_main(0);
	printf("peer: active\n");
	for (;;)
		osmo_select_main(0);
}
