// A long or narrow network link on loopback. It listens on a free port, and logs its address.
package main

import (
	"bytes"
	"flag"
	"log"
	"net"
	"sync"
	"time"
)

var (
	target    = flag.String("to", "", "HOST:PORT")
	roundTrip = flag.Duration("round-trip", 0, "half of it is added in each direction")
	bandwidth = flag.Float64("bytes-a-second", 0, "towards the target, shared by all connections; 0 for no limit")
)

// What a new connection would spend on the handshakes of TCP and TLS 1.3.
const handshakeTrips = 2

var (
	lock   sync.Mutex
	freeAt time.Time
)

// When the narrow part has carried these bytes, after all those before them.
func carried(size int) time.Time {
	lock.Lock()
	defer lock.Unlock()
	if now := time.Now(); freeAt.Before(now) {
		freeAt = now
	}
	freeAt = freeAt.Add(time.Duration(float64(size) / *bandwidth * float64(time.Second)))
	return freeAt
}

func carry(from, to net.Conn, narrow bool) {
	type chunk struct {
		data []byte
		due  time.Time
	}
	chunks := make(chan chunk, 1024)
	go func() {
		defer close(chunks)
		buffer := make([]byte, 256*1024)
		for {
			size, err := from.Read(buffer)
			if err != nil {
				return
			}
			sent := time.Now()
			if narrow {
				sent = carried(size)
			}
			chunks <- chunk{bytes.Clone(buffer[:size]), sent.Add(*roundTrip / 2)}
		}
	}()
	// Closing `to` ends the other direction, which closes `from`.
	defer to.Close()
	for next := range chunks {
		time.Sleep(time.Until(next.due))
		to.Write(next.data)
	}
}

func main() {
	flag.Parse()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("ready on %s", listener.Addr())
	for {
		near, err := listener.Accept()
		if err != nil {
			log.Fatal(err)
		}
		go func() {
			time.Sleep(handshakeTrips * *roundTrip)
			far, err := net.Dial("tcp", *target)
			if err != nil {
				near.Close()
				return
			}
			go carry(far, near, false)
			carry(near, far, *bandwidth > 0)
		}()
	}
}
