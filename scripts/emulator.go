// A Bigtable emulator for machines without the Cloud SDK, started as cbtemulator is.
package main

import (
	"flag"
	"fmt"
	"log"

	"cloud.google.com/go/bigtable/bttest"
	"google.golang.org/grpc"
)

func main() {
	host, port := flag.String("host", "127.0.0.1", "the address"), flag.Int("port", 0, "the port")
	flag.Parse()
	const largestMessage = 256 << 20
	server, err := bttest.NewServer(fmt.Sprintf("%s:%d", *host, *port), grpc.MaxRecvMsgSize(largestMessage))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("listening on", server.Addr)
	select {}
}
