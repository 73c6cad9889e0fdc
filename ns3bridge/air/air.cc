// The air of a cellcache network: ad-hoc Wi-Fi on ns-3.
//
// The program knows nothing of the protocol, and nothing of the real clock. It
// reads commands on standard input, simulates as far as it is told to, and
// reports on standard output what was sent and heard. ../message.go is the
// other end.

#include <ns3/command-line.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/error-model.h>
#include <ns3/frame-exchange-manager.h>
#include <ns3/map-scheduler.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/txop.h>
#include <ns3/wifi-mac-queue.h>
#include <ns3/wifi-net-device.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

#include <csignal>
#include <cstdio>
#include <map>
#include <set>
#include <vector>

using namespace ns3;

namespace {

enum Kind : uint16_t {
    // Commands. Each takes effect at its time.
    Power, // station; x is 1 for on
    Link,  // from station to peer; x is the delivery, 0 for no link
    Block, // from station to peer; x is 1 if no signal passes
    Place, // station; x, y
    Loss,  // x is the local loss, y the global
    Send,  // station; an Ethernet frame follows
    Run,   // simulate until the time, or until a frame is heard

    // Reports.
    Sent,   // station; x is the airtime in ns; the 802.11 frame follows
    Heard,  // station has received what peer sent last
    Counts, // x is the collisions so far, y the frames that a MAC gave up
    Paused, // ends the answer to Run; x is the ns until the next event, or -1
};

struct Message {
    uint16_t kind, station, peer, length;
    int64_t time; // ns
    double x, y;
};

static_assert(sizeof(Message) == 32);

constexpr double NoSignal = -1000;  // dBm
constexpr double LinkSignal = -50;  // dBm: enough for every rate
constexpr double EdgeSignal = -82;  // dBm: the least at which ns-3 detects a preamble
constexpr size_t EthernetHeader = 14;

// The receivers of one frame finish within this many nanoseconds of each other,
// if they are no more than 600 m apart. One pause serves them all.
constexpr int64_t Straggle = 2000;

struct Settings {
    uint32_t stations = 0;
    uint64_t seed = 0;
    std::string standard, mode, propagation, pcap;
    double range = 0;
} settings;

struct Station {
    Ptr<WifiNetDevice> device;
    Ptr<WifiMacQueue> queue;
    Ptr<MobilityModel> place;
    std::map<uint16_t, double> delivery; // by receiver
    std::set<uint16_t> blocked;          // receivers
    bool on = false;
    bool lostToAll = false; // global loss has hit the frame that it sends
};

std::vector<Station> stations;
double localLoss, globalLoss;
Ptr<UniformRandomVariable> dice;
uint64_t audible, decoded, givenUp;
EventId nextPause;

// A station's address is 02:00:00:00 and its number.
Mac48Address AddressOf(uint16_t station) {
    const uint8_t bytes[6] = {2, 0, 0, 0, uint8_t(station >> 8), uint8_t(station)};
    Mac48Address address;
    address.CopyFrom(bytes);
    return address;
}

uint16_t StationOf(Mac48Address address) {
    uint8_t bytes[6];
    address.CopyTo(bytes);
    return bytes[4] << 8 | bytes[5];
}

void Report(Message m, const uint8_t* data = nullptr) {
    m.time = Simulator::Now().GetNanoSeconds();
    fwrite(&m, sizeof m, 1, stdout);
    if (m.length > 0) {
        fwrite(data, 1, m.length, stdout);
    }
}

// Agenda is ns-3's usual scheduler, made reachable so that a pause can say how
// long nothing will happen.
struct Agenda : MapScheduler {
    static inline Agenda* instance;

    Agenda() { instance = this; }

    static TypeId GetTypeId() {
        static TypeId id = TypeId("cellcache::Agenda").SetParent<MapScheduler>().AddConstructor<Agenda>();
        return id;
    }

    double Idle() const { return IsEmpty() ? -1 : (TimeStep(PeekNext().key.m_ts) - Simulator::Now()).GetNanoSeconds(); }
};

// A Spot is a station's position, and tells the propagation model whose it is.
struct Spot : ConstantPositionMobilityModel {
    uint16_t station;
};

// Propagation follows the links, or else one of ns-3's models. That model is
// offset so that its mean signal can just be detected at the network's range.
class Propagation : public PropagationLossModel {
  public:
    Propagation(const std::string& name, double range) {
        if (name == "links") {
            return;
        }
        if (name == "two-ray") {
            m_model = CreateObjectWithAttributes<TwoRayGroundPropagationLossModel>("HeightAboveZ", DoubleValue(1.5));
        } else {
            m_model = CreateObject<LogDistancePropagationLossModel>();
        }
        auto centre = CreateObject<Spot>(), edge = CreateObject<Spot>();
        edge->SetPosition({range * 1.000001, 0, 0});
        m_power = EdgeSignal - m_model->CalcRxPower(0, centre, edge);
        if (name == "nakagami") {
            m_model->SetNext(CreateObject<NakagamiPropagationLossModel>());
        }
    }

  private:
    double DoCalcRxPower(double, Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override {
        const Station& from = stations[StaticCast<Spot>(a)->station];
        const uint16_t to = StaticCast<Spot>(b)->station;
        if (!from.on || !stations[to].on || from.blocked.count(to)) {
            return NoSignal;
        }
        double signal = m_model ? m_model->CalcRxPower(m_power, a, b) : from.delivery.count(to) ? LinkSignal : NoSignal;
        audible += signal >= EdgeSignal;
        return signal;
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }

    Ptr<PropagationLossModel> m_model;
    double m_power = 0; // dBm
};

// Losses spoils frames that a station has decoded, as the scenario asks. It
// sits under the MAC, which therefore repeats unicast frames.
class Losses : public ErrorModel {
  public:
    explicit Losses(uint16_t station) : m_station(station) {}

  private:
    bool DoCorrupt(Ptr<Packet> frame) override {
        decoded++;
        WifiMacHeader header;
        frame->PeekHeader(header);
        if (!header.IsData()) {
            return false;
        }
        const Station& from = stations[StationOf(header.GetAddr2())];
        auto link = from.delivery.find(m_station);
        double delivery = link == from.delivery.end() ? 1 : link->second;
        return from.lostToAll || dice->GetValue() >= delivery * (1 - localLoss);
    }

    void DoReset() override {}

    uint16_t m_station;
};

// Capture opens up the radiotap writer of ns-3's helper.
struct Capture : YansWifiPhyHelper {
    using WifiPhyHelper::PcapSniffTxEvent;
};

void PauseIn(Time delay) {
    Simulator::Remove(nextPause);
    nextPause = Simulator::Schedule(delay, [] { Simulator::Stop(); });
}

void OnTransmit(uint16_t station, Ptr<const Packet> frame, uint16_t, WifiTxVector vector, MpduInfo, uint16_t) {
    Station& s = stations[station];
    s.lostToAll = dice->GetValue() < globalLoss;
    std::vector<uint8_t> bytes(frame->GetSize());
    frame->CopyData(bytes.data(), bytes.size());
    Time airtime = WifiPhy::CalculateTxDuration(bytes.size(), vector, s.device->GetPhy()->GetPhyBand());
    Report({Sent, station, 0, uint16_t(bytes.size()), 0, double(airtime.GetNanoSeconds()), 0}, bytes.data());
}

bool OnReceive(uint16_t station, Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address& from) {
    Report({Heard, station, StationOf(Mac48Address::ConvertFrom(from)), 0, 0, 0, 0});
    if (Simulator::GetDelayLeft(nextPause) > NanoSeconds(Straggle)) {
        PauseIn(NanoSeconds(Straggle));
    }
    return true;
}

void OnGiveUp(WifiMacDropReason, Ptr<const WifiMpdu>) { givenUp++; }

void Transmit(Station& s, const std::vector<uint8_t>& ethernet) {
    if (s.queue->GetCurrentSize() >= s.queue->GetMaxSize()) {
        givenUp++; // ns-3 would drop it without a trace
        return;
    }
    Mac48Address to;
    to.CopyFrom(ethernet.data());
    uint16_t type = ethernet[12] << 8 | ethernet[13];
    s.device->Send(Create<Packet>(ethernet.data() + EthernetHeader, ethernet.size() - EthernetHeader), to, type);
}

void Apply(Message m, std::vector<uint8_t> data) {
    Station& s = stations.at(m.station);
    switch (m.kind) {
    case Power:
        s.on = m.x != 0;
        s.queue->Flush();
        break;
    case Link:
        m.x > 0 ? void(s.delivery[m.peer] = m.x) : void(s.delivery.erase(m.peer));
        break;
    case Block:
        m.x != 0 ? void(s.blocked.insert(m.peer)) : void(s.blocked.erase(m.peer));
        break;
    case Place:
        s.place->SetPosition({m.x, m.y, 0});
        break;
    case Loss:
        localLoss = m.x;
        globalLoss = m.y;
        break;
    case Send:
        Transmit(s, data);
        break;
    default:
        NS_FATAL_ERROR("unknown command " << m.kind);
    }
}

// Build makes the stations, all of them off and at the origin.
void Build(Ptr<PcapFileWrapper> pcap) {
    const std::map<std::string, WifiStandard> standards = {
        {"802.11a", WIFI_STANDARD_80211a},
        {"802.11b", WIFI_STANDARD_80211b},
        {"802.11g", WIFI_STANDARD_80211g},
        {"802.11p", WIFI_STANDARD_80211p},
    };
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(CreateObject<Propagation>(settings.propagation, settings.range));
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(standards.at(settings.standard));
    StringValue mode(settings.mode);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", mode, "NonUnicastMode", mode);

    for (uint16_t i = 0; i < settings.stations; i++) {
        auto node = CreateObject<Node>();
        auto spot = CreateObject<Spot>();
        spot->station = i;
        node->AggregateObject(spot);
        auto device = DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
        device->SetAddress(AddressOf(i));
        device->GetMac()->GetFrameExchangeManager()->SetAddress(AddressOf(i));
        device->SetReceiveCallback(MakeBoundCallback(OnReceive, i));
        device->GetMac()->TraceConnectWithoutContext("DroppedMpdu", MakeCallback(OnGiveUp));
        device->GetPhy()->SetPostReceptionErrorModel(CreateObject<Losses>(i));
        device->GetPhy()->TraceConnectWithoutContext("MonitorSnifferTx", MakeBoundCallback(OnTransmit, i));
        if (pcap) {
            device->GetPhy()->TraceConnectWithoutContext("MonitorSnifferTx",
                                                         MakeBoundCallback(Capture::PcapSniffTxEvent, pcap));
        }
        stations.push_back({device, device->GetMac()->GetTxop()->GetWifiMacQueue(), spot});
    }
}

// Serve obeys commands until the input ends.
void Serve() {
    Message m;
    while (fread(&m, sizeof m, 1, stdin) == 1) {
        std::vector<uint8_t> data(m.length);
        if (fread(data.data(), 1, data.size(), stdin) != data.size()) {
            return;
        }
        Time delay = NanoSeconds(m.time) - Simulator::Now();
        NS_ABORT_MSG_IF(delay.IsStrictlyNegative(), "a command for the past");
        if (m.kind != Run) {
            Simulator::Schedule(delay, Apply, m, data);
            continue;
        }
        PauseIn(delay);
        Simulator::Run();
        Report({Counts, 0, 0, 0, 0, double(audible - std::min(decoded, audible)), double(givenUp)});
        Report({Paused, 0, 0, 0, 0, Agenda::instance->Idle(), 0});
        fflush(stdout);
    }
}

} // namespace

int main(int argc, char** argv) {
    CommandLine flags;
    flags.AddValue("stations", "number of stations", settings.stations);
    flags.AddValue("seed", "run number of the random streams", settings.seed);
    flags.AddValue("standard", "802.11a, 802.11b, 802.11g or 802.11p", settings.standard);
    flags.AddValue("mode", "ns-3's name of the rate", settings.mode);
    flags.AddValue("propagation", "links, log-distance, two-ray or nakagami", settings.propagation);
    flags.AddValue("range", "metres at which the mean signal can just be detected", settings.range);
    flags.AddValue("pcap", "file for a radiotap capture", settings.pcap);
    flags.Parse(argc, argv);

    // Ctrl-C is for the parent, which then closes the input. A capture that
    // grows too large is reported at the end.
    for (int ignored : {SIGINT, SIGHUP, SIGXFSZ}) {
        signal(ignored, SIG_IGN);
    }

    RngSeedManager::SetSeed(1);
    RngSeedManager::SetRun(settings.seed);
    ObjectFactory agenda;
    agenda.SetTypeId(Agenda::GetTypeId());
    Simulator::SetScheduler(agenda);
    dice = CreateObject<UniformRandomVariable>();

    Ptr<PcapFileWrapper> pcap;
    if (!settings.pcap.empty()) {
        pcap = PcapHelper().CreateFile(settings.pcap, std::ios::out, PcapHelper::DLT_IEEE802_11_RADIO);
    }
    Build(pcap);
    Serve();
    Simulator::Destroy();
    if (pcap && (pcap->Close(), pcap->Fail())) {
        std::cerr << "cannot write the capture" << std::endl;
        return 1;
    }
}
