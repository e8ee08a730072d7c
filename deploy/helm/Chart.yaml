apiVersion: v2
name: sofakey
description: Sign-in for TVs and set-top boxes. It needs a MongoDB, and brings none.
type: application
# Both are the version in package.json, which test/cluster/versions.test.js checks.
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.25.0-0"
