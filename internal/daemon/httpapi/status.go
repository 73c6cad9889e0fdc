package httpapi

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"

	"github.com/VictoriaMetrics/metrics"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/psmw"
)

func init() { metrics.ExposeMetadata(true) }

func (a *API) statusRoutes() []route {
	return []route{
		{http.MethodGet, "/v1/status", a.status},
		{http.MethodHead, "/v1/status", a.status},
		{http.MethodGet, "/v1/doctor", a.doctor},
		{http.MethodGet, "/metrics", a.metrics},
		{http.MethodHead, "/metrics", a.metrics},
	}
}

func (a *API) status(w http.ResponseWriter, _ request) error {
	status, err := a.node.Status()
	if err == nil {
		writeJSON(w, http.StatusOK, status)
	}
	return err
}

func (a *API) metrics(w http.ResponseWriter, _ request) error {
	status, err := a.node.Status()
	if err != nil {
		return err
	}
	var text bytes.Buffer
	for _, name := range slices.Sorted(maps.Keys(status.Counters)) {
		metrics.WriteCounterUint64(&text, "cellcache_"+name+"_total", status.Counters[name])
	}
	writeGauges(&text, status)
	metrics.WriteProcMetrics(&text)
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	_, _ = text.WriteTo(patient(w))
	return nil
}

func writeGauges(w io.Writer, s cellcache.Status) {
	gauge := func(name string, value float64) { metrics.WriteGaugeFloat64(w, "cellcache_"+name, value) }
	home := s.Clusters[0]
	gauge("lines", float64(s.Lines))
	gauge("store_bytes", float64(s.Bytes))
	gauge("store_limit_bytes", float64(s.MaxBytes))
	gauge("whole_residues", float64(s.WholeResidues))
	gauge("unheard_writes", float64(s.Unheard))
	gauge("renewed_lines", float64(s.Renewed))
	gauge("parcels", float64(s.Parcels))
	gauge("parcel_features", float64(s.Features))
	gauge("outbox_writes", float64(s.Outbox))
	gauge("outbox_held_writes", float64(s.Held))
	gauge("clusters", float64(len(s.Clusters)))
	gauge("cluster_members", float64(len(home.Members)))
	gauge("cluster_buckets", float64(home.Buckets))
	gauge("in_sync", oneIf(home.InSync))
	gauge("neighbours", float64(len(s.Neighbours)))
	gauge("alone", oneIf(s.Alone != ""))
	gauge("info{name="+labelValue(s.Name)+"}", 1)

	// The library would repeat the type before each sample of a family.
	metrics.WriteMetadataIfNeeded(w, "cellcache_role", "gauge")
	for _, role := range []psmw.Role{psmw.Head, psmw.Client, psmw.Gateway} {
		fmt.Fprintf(w, "cellcache_role{role=%q} %g\n", role, oneIf(s.Role == role))
	}
	metrics.WriteMetadataIfNeeded(w, "cellcache_link_delivery_ratio", "gauge")
	for _, n := range s.Neighbours {
		fmt.Fprintf(w, "cellcache_link_delivery_ratio{neighbour=%q,direction=\"in\"} %g\n", n.ID, n.In)
		fmt.Fprintf(w, "cellcache_link_delivery_ratio{neighbour=%q,direction=\"out\"} %g\n", n.ID, n.Out)
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
