package main

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/jwt/v2"
)

func changesSubject(r rune) bool {
	return !(r == '-' || r == '_' || r >= '0' && r <= '9' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z')
}

// What the example policies grant, written out.
func userFor(userNkey string, token *claims) (*jwt.UserClaims, error) {
	id := token.Sub
	if id == "" {
		return nil, errors.New("missing_user_id")
	}
	if id[0] == '_' || strings.ContainsFunc(id, changesSubject) {
		id = "_" + base64url.EncodeToString([]byte(id))
	}
	user := jwt.NewUserClaims(userNkey)
	user.Name, user.Audience = id, "APP"
	pub, sub := jwt.StringList{}, jwt.StringList{"_INBOX_" + id + ".>"}
	session := time.Hour

	switch {
	case slices.Contains(token.Groups, "/developers"):
		keys, space := "$KV.settings."+id+".>", "user."+id+".>"
		pub = append(pub, "$JS.API.CONSUMER.CREATE.KV_settings.*."+keys, "$JS.API.CONSUMER.DELETE.KV_settings.*",
			"$JS.API.CONSUMER.INFO.KV_settings.*", "$JS.API.DIRECT.GET.KV_settings."+keys, "$JS.API.INFO",
			"$JS.API.STREAM.INFO.KV_settings", "$JS.FC.*.*.KV_settings.*.*", "$JS.FC.KV_settings.>",
			keys, "sandbox.>", space)
		sub = append(sub, keys, "sandbox.>", space)
		user.Pub.Deny = jwt.StringList{"sandbox.admin"}
	case slices.Contains(token.Groups, "/support"):
		sub = append(sub, "orders.>")
	case token.Azp == "billing-worker":
		user.Audience, session = "BILLING", 15*time.Minute
		pub = append(pub, "$JS.ACK.*.*.CHARGES.worker.*.*.*.*.>", "$JS.ACK.CHARGES.worker.>",
			"$JS.API.CONSUMER.INFO.CHARGES.worker", "$JS.API.CONSUMER.MSG.NEXT.CHARGES.worker", "$JS.API.INFO",
			"receipts.>")
	default:
		return nil, errors.New("no_binding")
	}
	if user.Audience == "APP" && token.EmailVerified && slices.Contains(token.RealmAccess.Roles, "finance-manager") {
		pub, sub = append(pub, "invoices.>"), append(sub, "invoices.>")
	}
	// nats-server treats an empty list as allow-all.
	if len(pub) == 0 {
		user.Pub.Deny = jwt.StringList{">"}
	}
	user.Pub.Allow, user.Sub.Allow = pub, sub
	user.Expires = min(token.Exp, time.Now().Add(session).Unix())
	return user, nil
}
