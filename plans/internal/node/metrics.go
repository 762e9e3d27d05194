package node

import (
	"net"
	"net/http"
	"net/http/pprof"
	"os"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/slotcast/slotcast/mockclient"
)

// The bounds on what a scraper can hold.
const (
	maxScrapers   = 16
	scrapeTimeout = 30 * time.Second
)

// serveMetrics serves /metrics and pprof on the inherited socket until the
// process ends.
func (n *node) serveMetrics() error {
	file := os.NewFile(metricsFD, "metrics")
	defer file.Close()
	listener, err := net.FileListener(file)
	if err != nil {
		return err
	}
	n.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), counters{n})
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(prometheus.Gatherers{n.registry, n.backendMetrics}, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: scrapeTimeout, IdleTimeout: scrapeTimeout}
	go func() { _ = server.Serve(netutil.LimitListener(listener, maxScrapers)) }() // The run does not depend on it.
	return nil
}

func (n *node) latencyMetric() func(time.Duration) {
	histogram := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name:    "slotcast_delivery_latency_seconds",
		Help:    "Time from a message's scheduled send to its delivery here.",
		Buckets: prometheus.ExponentialBucketsRange(0.001, 100, 41),
	})
	n.registry.MustRegister(histogram)
	return func(latency time.Duration) { histogram.Observe(latency.Seconds()) }
}

// counters reads, when scraped, what the node counts anyway.
type counters struct{ node *node }

// Describe declares nothing, since the causes of drops are not known ahead.
func (counters) Describe(chan<- *prometheus.Desc) {}

func (c counters) Collect(out chan<- prometheus.Metric) {
	count := func(name, help string, value int64, labels prometheus.Labels) {
		desc := prometheus.NewDesc("slotcast_"+name+"_total", help, nil, labels)
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value))
	}
	var counts mockclient.Counts
	if c.node.client != nil {
		counts = c.node.client.Counts()
	}
	count("offered_messages", "Own messages offered to the backend.", counts.Offered, nil)
	count("offered_bytes", "Payload of the offered messages.", counts.OfferedBytes, nil)
	count("accepted_messages", "Own messages that the backend accepted.", counts.Accepted, nil)
	count("delivered_messages", "Messages received intact.", counts.Delivered, nil)
	count("delivered_bytes", "Payload of the delivered messages.", counts.DeliveredBytes, nil)
	count("corrupt_messages", "Messages received with a wrong payload.", counts.Corrupt, nil)
	count("wire_bytes", "UDP payload sent.", int64(c.node.conn.Stats().Bytes), nil)
	for cause, value := range c.node.drops() {
		count("drops", "What the backend dropped or rejected.", value, prometheus.Labels{"cause": cause})
	}
}
