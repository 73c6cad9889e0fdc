package httpapi

import (
	_ "embed"
	"fmt"
	"math"
	"net/http"
	"strings"

	"github.com/paulmach/orb"

	"github.com/cellcache/cellcache/spatial"
)

// What OGC API Features calls things.
const (
	geoJSON = "application/geo+json"
	openAPI = "application/vnd.oai.openapi+json;version=3.0"
	crs84   = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
	classes = "http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/"
)

//go:embed collections.json
var definition []byte

// collectionRoutes make /v1 the landing page of OGC API Features.
func (a *API) collectionRoutes() []route {
	return []route{
		{http.MethodGet, "/v1", landingPage},
		{http.MethodGet, "/v1/", landingPage},
		{http.MethodGet, "/v1/api", apiDefinition},
		{http.MethodGet, "/v1/conformance", conformance},
		{http.MethodGet, "/v1/collections", a.collections},
		{http.MethodGet, "/v1/collections/*", a.collection},
		{http.MethodPost, "/v1/collections/*", a.search},
	}
}

type link struct {
	Rel  string `json:"rel"`
	Type string `json:"type"`
	Href string `json:"href"`
}

// link is absolute, since not every client resolves one that is not.
func (r request) link(rel, mediaType, path string) link {
	return link{rel, mediaType, publicRoot(r.Request) + "/v1" + path}
}

func landingPage(w http.ResponseWriter, r request) error {
	writeJSON(w, http.StatusOK, struct {
		Title string `json:"title"`
		Links []link `json:"links"`
	}{"cellcache", []link{
		r.link("self", "application/json", ""),
		r.link("service-desc", openAPI, "/api"),
		r.link("conformance", "application/json", "/conformance"),
		r.link("data", "application/json", "/collections"),
	}})
	return nil
}

func apiDefinition(w http.ResponseWriter, _ request) error {
	w.Header().Set("Content-Type", openAPI)
	_, _ = patient(w).Write(definition)
	return nil
}

func conformance(w http.ResponseWriter, _ request) error {
	writeJSON(w, http.StatusOK, map[string][]string{"conformsTo": {classes + "core", classes + "geojson", classes + "oas30"}})
	return nil
}

// Collections is the reply to GET /v1/collections.
type Collections struct {
	Collections []Collection `json:"collections"`
	Links       []link       `json:"links"`
}

// A Collection is the reply to GET /v1/collections/{name}.
type Collection struct {
	ID         string  `json:"id"`
	Title      string  `json:"title"`
	Extent     extent  `json:"extent,omitzero"`
	ParcelSize float64 `json:"parcel_size_m"`
	ParcelTTL  float64 `json:"parcel_ttl_s"`
	Links      []link  `json:"links"`
}

type extent struct {
	Spatial struct {
		Boxes []Box  `json:"bbox"`
		CRS   string `json:"crs"`
	} `json:"spatial"`
}

// A Box is west, south, east and north.
type Box [4]float64

func boxOf(b orb.Bound) Box { return Box{b.Left(), b.Bottom(), b.Right(), b.Top()} }

func (r request) describe(info spatial.Info) Collection {
	path := "/collections/" + info.Name
	c := Collection{
		ID: info.Name, Title: info.Name, ParcelSize: math.Round(info.ParcelSize), ParcelTTL: info.TTL.Seconds(),
		Links: []link{r.link("self", "application/json", path), r.link("items", geoJSON, path+"/items")},
	}
	if info.Extent != nil {
		c.Extent.Spatial.Boxes, c.Extent.Spatial.CRS = []Box{boxOf(*info.Extent)}, crs84
	}
	return c
}

func (a *API) collections(w http.ResponseWriter, r request) error {
	infos, err := a.node.Collections(r.Context())
	if err != nil {
		return err
	}
	all := Collections{[]Collection{}, []link{r.link("self", "application/json", "/collections")}}
	for _, info := range infos {
		if r.grant().Covers(info.Name) {
			all.Collections = append(all.Collections, r.describe(info))
		}
	}
	writeJSON(w, http.StatusOK, all)
	return nil
}

// collection serves all that is under /v1/collections/. An id may have slashes.
func (a *API) collection(w http.ResponseWriter, r request) error {
	name, rest, _ := strings.Cut(r.name, "/")
	switch id, under := strings.CutPrefix(rest, "items/"); {
	case name == "" && rest == "":
		return a.collections(w, r)
	case rest == "items" || rest == "items/":
		return a.items(w, r, name, nil)
	case under:
		return a.item(w, r, name, id)
	case rest != "":
		return statusError{http.StatusNotFound, fmt.Errorf("no such route: %.100q", r.URL.Path)}
	}
	info, err := a.node.Collection(r.Context(), name)
	if err == nil {
		writeJSON(w, http.StatusOK, r.describe(info))
	}
	return err
}
