// Command memberkv is the least key-value server on hashicorp/memberlist, with
// its default settings for a LAN. Writes are gossiped, the periodic exchange of
// state repairs what gossip missed, and the last write wins.
//
//	memberkv SOCKET ADDRESS [ADDRESS TO JOIN]
//
// It serves PUT and GET of /v1/keys/KEY, as cellcache does. PUT of /preload/N
// stores N entries without gossip, and GET of /members counts the members.
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/hashicorp/memberlist"
)

const maxValue = 1000 // what fits in one datagram of gossip

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: memberkv SOCKET ADDRESS [ADDRESS TO JOIN]")
	}
	log.Fatal(serve(os.Args[1], os.Args[2], os.Args[3:]))
}

func serve(socket, address string, join []string) error {
	config := memberlist.DefaultLANConfig()
	s := newStore(config.RetransmitMult)
	config.Name, config.BindAddr, config.AdvertiseAddr, config.Delegate = address, address, address, s
	list, err := memberlist.Create(config)
	if err != nil {
		return err
	}
	s.list.Store(list)
	if _, err := list.Join(join); err != nil {
		return err
	}
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return err
	}
	return http.Serve(listener, routes(s))
}

func routes(s *store) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /members", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, s.members()) })
	mux.HandleFunc("GET /v1/keys/{key}", func(w http.ResponseWriter, r *http.Request) {
		if e, ok := s.get(r.PathValue("key")); ok {
			_, _ = io.WriteString(w, e.value)
		} else {
			http.NotFound(w, r)
		}
	})
	mux.HandleFunc("PUT /v1/keys/{key}", func(w http.ResponseWriter, r *http.Request) {
		if value, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxValue)); err == nil {
			s.spread(entry{r.PathValue("key"), string(value), time.Now().UnixNano()})
		} else {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	})
	mux.HandleFunc("PUT /preload/{count}", func(w http.ResponseWriter, r *http.Request) {
		count, err := strconv.Atoi(r.PathValue("count"))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
		for i := range count {
			s.merge(entry{key: fmt.Sprint("entry-", i), value: noise(i)})
		}
	})
	return mux
}
