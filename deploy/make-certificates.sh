#!/bin/sh
# Make a private authority, and one certificate that the dask scheduler, its workers and its clients all present.
# Whoever holds tls.key may run code on the cluster. The authority's key is thrown away, so to renew, make them all anew.
# Usage: sh make-certificates.sh FOLDER
set -eu
umask 077
mkdir -p "${1:?Name a folder for the certificates}"
cd "$1"
if [ -e tls.key ]; then
    echo "$1 already holds a key. Name a new folder" >&2
    exit 2
fi
key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
openssl req -x509 $key -days 825 -subj "/CN=inforce authority" -addext "keyUsage=critical,keyCertSign" \
    -keyout ca.key -out ca.crt
openssl req $key -subj "/CN=inforce" -keyout tls.key -out tls.csr
printf 'authorityKeyIdentifier=keyid\nextendedKeyUsage=serverAuth,clientAuth\n' > tls.ext
openssl x509 -req -in tls.csr -CA ca.crt -CAkey ca.key -set_serial 1 -days 825 -extfile tls.ext -out tls.crt
rm ca.key tls.csr tls.ext
