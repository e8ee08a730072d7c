// A device signs in with golang.org/x/oauth2, on that library's default settings.
//
//	go run . http://127.0.0.1:8080 xyz123
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"

	"golang.org/x/oauth2"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: go run . ISSUER CLIENT_ID")
	}
	issuer := os.Args[1]
	config := oauth2.Config{
		ClientID: os.Args[2],
		Scopes:   []string{"openid", "profile"},
		Endpoint: oauth2.Endpoint{
			DeviceAuthURL: issuer + "/oauth/device_authorization",
			TokenURL:      issuer + "/oauth/token",
		},
	}
	ctx := context.Background()

	code, err := config.DeviceAuth(ctx)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Fprintf(os.Stderr, "Go to %s and enter the code %s\n", code.VerificationURI, code.UserCode)

	token, err := config.DeviceAccessToken(ctx, code)
	if err != nil {
		log.Fatal(err)
	}
	if err := json.NewEncoder(os.Stdout).Encode(token); err != nil {
		log.Fatal(err)
	}
}
