package secrets

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/chappe/chappe/internal/subject"
)

const heading = "# Written anew by each run of `chappe secrets`.\n"

// natsUsers is for a server with verify_and_map, which takes a client's name from its certificate.
func natsUsers(users map[string]subject.Permissions) string {
	var b strings.Builder
	b.WriteString(heading + "authorization {\n  users: [\n")
	list := func(kind string, subjects []string) {
		fmt.Fprintf(&b, "      %s: {allow: [\n", kind)
		for _, s := range subjects {
			fmt.Fprintf(&b, "        %q\n", s)
		}
		b.WriteString("      ]}\n")
	}
	for _, name := range slices.Sorted(maps.Keys(users)) {
		fmt.Fprintf(&b, "    {user: %q, permissions: {\n", name)
		list("publish", users[name].Publish)
		list("subscribe", users[name].Subscribe)
		b.WriteString("    }}\n")
	}
	return b.String() + "  ]\n}\n"
}

// kustomization leaves out the keys of the authorities and of the admin API's clients, which no pod needs.
func kustomization(users map[string]subject.Permissions, partners []string) string {
	var b strings.Builder
	b.WriteString(heading + "apiVersion: kustomize.config.k8s.io/v1beta1\nkind: Kustomization\nsecretGenerator:\n")
	secret := func(name string, files ...string) {
		fmt.Fprintf(&b, "  - name: %s\n    files:\n      - %s\n", name, strings.Join(files, "\n      - "))
	}
	for _, name := range slices.Sorted(maps.Keys(users)) {
		secret("bus-"+name, "ca.crt=authorities/bus.crt", "tls.crt=bus/"+name+".crt", "tls.key=bus/"+name+".key")
	}
	secret("nats", "authorities/bus.crt", "authorities/routes.crt", "nats/server.crt", "nats/server.key", "nats/route.crt", "nats/route.key", "nats/users.conf")
	secret("sdf", "sdf.key")
	secret("admin", "ca.crt=authorities/admin.crt", "tls.crt=admin/server.crt", "tls.key=admin/server.key")
	border := []string{"tls.crt=border/door.crt", "tls.key=border/door.key"}
	for _, p := range partners {
		border = append(border, "border/"+p+".nk", "partners/"+p+".pub", p+".ca=partners/"+p+".crt")
	}
	secret("border", border...)
	return b.String()
}
