// The load generator. A login is a TCP connection, the server's INFO, CONNECT with PING, and the PONG that only an
// admitted client gets. It prints one line of JSON.
package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"flag"
	"log"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

var (
	server  = flag.String("server", "", "HOST:PORT")
	file    = flag.String("credentials", "", "a file with the credential fields of one CONNECT on each line")
	from    = flag.Int("from", 0, "the first line to use; after the last comes line 0")
	count   = flag.Int("count", 1<<31-1, "the most logins")
	limit   = flag.Duration("for", time.Hour, "no client logs in again after this")
	clients = flag.Int("clients", 1, "clients that each log in again as soon as they have an answer")
	rate    = flag.Float64("rate", 0, "instead of clients: logins a second, which start whether or not others have ended")
	timeout = flag.Duration("timeout", 2*time.Second, "how long a client waits in all; 2s is nats.go's default")
)

type report struct {
	Seconds float64 `json:"seconds"`
	CPU     float64 `json:"cpu"` // µs
	Refused int     `json:"refused"`
	Lost    int     `json:"lost"` // no answer in time
	// Of each admitted login, in ms: how long it took, and when in the run it ended.
	Took  []float32 `json:"took"`
	Ended []float32 `json:"ended"`
}

var readers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, 2048) }}

func login(address *net.TCPAddr, credentials []byte, deadline time.Time) (admitted bool, err error) {
	dialer := net.Dialer{Deadline: deadline, KeepAlive: -1}
	conn, err := dialer.Dial("tcp", address.String())
	if err != nil {
		return false, err
	}
	defer conn.Close()
	// A reset leaves no socket in TIME_WAIT, of which thousands would slow the search for a free port.
	conn.(*net.TCPConn).SetLinger(0)
	conn.SetDeadline(deadline)
	reader := readers.Get().(*bufio.Reader)
	defer readers.Put(reader)
	reader.Reset(conn)
	if _, err := reader.ReadSlice('\n'); err != nil {
		return false, err
	}
	message := net.Buffers{[]byte(`CONNECT {"verbose":false,"protocol":1,`), credentials, []byte("}\r\nPING\r\n")}
	if _, err := message.WriteTo(conn); err != nil {
		return false, err
	}
	for {
		line, err := reader.ReadSlice('\n')
		if err != nil || bytes.HasPrefix(line, []byte("-ERR")) {
			return false, err
		}
		if bytes.HasPrefix(line, []byte("PONG")) {
			return true, nil
		}
	}
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func ms(d time.Duration) float32 { return float32(d.Seconds() * 1000) }

func main() {
	flag.Parse()
	address, err := net.ResolveTCPAddr("tcp", *server)
	if err != nil {
		log.Fatal(err)
	}
	text, err := os.ReadFile(*file)
	if err != nil {
		log.Fatal(err)
	}
	lines := bytes.Split(bytes.TrimSpace(text), []byte("\n"))

	result := report{Took: []float32{}, Ended: []float32{}}
	var lock sync.Mutex
	var running sync.WaitGroup
	start, cpuBefore := time.Now(), cpuTime()
	attempt := func(number int, began time.Time) {
		admitted, err := login(address, lines[(*from+number)%len(lines)], began.Add(*timeout))
		ended := time.Now()
		lock.Lock()
		defer lock.Unlock()
		if admitted {
			result.Took, result.Ended = append(result.Took, ms(ended.Sub(began))), append(result.Ended, ms(ended.Sub(start)))
		} else if err == nil {
			result.Refused++
		} else {
			result.Lost++
		}
	}

	if *rate > 0 {
		// Each login's time counts from when it was due, so a generator that falls behind hides no delay.
		for number := range min(*count, int(limit.Seconds()**rate)) {
			due := start.Add(time.Duration(float64(number) / *rate * float64(time.Second)))
			time.Sleep(time.Until(due))
			running.Go(func() { attempt(number, due) })
		}
	} else {
		var taken atomic.Int64
		for range *clients {
			running.Go(func() {
				for first := true; first || time.Since(start) < *limit; first = false {
					number := int(taken.Add(1)) - 1
					if number >= *count {
						return
					}
					attempt(number, time.Now())
				}
			})
		}
	}
	running.Wait()
	result.Seconds, result.CPU = time.Since(start).Seconds(), float64((cpuTime() - cpuBefore).Microseconds())
	if err := json.NewEncoder(os.Stdout).Encode(result); err != nil {
		log.Fatal(err)
	}
}
