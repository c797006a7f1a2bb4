"""Synthetic price files in each market's layout.

Node A's congestion price is 1 in every hour. Node B's is 2 in a day's first hour, 3 in its second,
and so on. One MW from A to B so earns 1 + 2 + ... + the day's hours: 300, or 276 and 325 when
the clocks change.
"""

import pandas as pd

ZONES = {
    "pjm": "America/New_York",
    "miso": "Etc/GMT+5",
    "ercot": "America/Chicago",
    "caiso": "America/Los_Angeles",
    "nyiso": "America/New_York",
    "isone": "America/New_York",
    "spp": "America/Chicago",
}
HOUR = pd.Timedelta(hours=1)


def rows(market, day):
    """Yield local start, UTC start, node id, name and congestion price."""
    stop = pd.Timestamp(day) + pd.Timedelta(days=1)
    for k, local in enumerate(
        pd.date_range(day, stop, freq="h", tz=ZONES[market], inclusive="left")
    ):
        for number, name, price in ((1, "A", 1), (2, "B", k + 2)):
            yield local, local.tz_convert("UTC"), number, name, price


def _american(time):
    return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:00:00 {time:%p}"


def pjm(day):
    head = (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
        "system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da,row_is_current,version_nbr\n"
    )
    return head + "".join(
        f"{_american(utc)},{_american(local)},{number},{name},,,HUB,,30,{30.5 + p},{p},0.5,{current}\n"
        for local, utc, number, name, price in rows("pjm", day)
        for p, current in ((price, "TRUE,2"), (99, "FALSE,1"))
    )


def miso(day):
    head = f"Day Ahead Market ExPost LMPs\n{pd.Timestamp(day):%m/%d/%Y}\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\n"
    head += "Node,Type,Value," + ",".join(f"HE {h}" for h in range(1, 25)) + "\n"
    for name, prices in (("A", [1] * 24), ("B", range(2, 26))):
        parts = {"LMP": [3 * p for p in prices], "MCC": prices, "MLC": ["-.37"] * 24}
        head += "".join(
            f"{name},Hub,{kind},{','.join(map(str, by_hour))}\n" for kind, by_hour in parts.items()
        )
    return head


def ercot(day):
    return "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n" + "".join(
        f"{local:%m/%d/%Y},{local.hour + 1:02}:00,{name}, {30.25 + price},{'NY'[local.fold]}\n"
        for local, _, _, name, price in rows("ercot", day)
    )


def caiso(day):
    head = (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID_XML,NODE_ID,NODE,"
        "MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,PNODE_RESMRID,GRP_TYPE,POS,MW,GROUP\n"
    )
    lines = [
        f"{utc:%Y-%m-%dT%H:%M:%S}-00:00,{utc + HOUR:%Y-%m-%dT%H:%M:%S}-00:00,{day},{local.hour + 1},0,"
        f"{name},{name},{name},DAM,{kind},LMP_PRC,{name},ALL,1,{p},1\n"
        for local, utc, _, name, price in rows("caiso", day)
        for kind, p in (("LMP", 3.5 * price), ("MCC", price))
    ]
    return head + "".join(reversed(lines))


def nyiso(day):
    head = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)\n"
    return head + "".join(
        f"{local:%m/%d/%Y %H:%M},{name},6{number},{30.5 + price},0.5,{-price}\n"
        for local, _, number, name, price in rows("nyiso", day)
    )


def isone(day):
    head = (
        '"C","Day-Ahead Energy Market Hourly LMP Report"\n"C","Report for: a day"\n'
        '"H","Date","Hour Ending","Location ID","Location Name","Location Type","Locational Marginal Price",'
        '"Energy Component","Congestion Component","Marginal Loss Component"\n'
        '"H","Date","HE","String","String","String","Number","Number","Number","Number"\n'
    )
    lines = [
        f'"D","{local:%m/%d/%Y}","{local.hour + 1:02}{"X" * local.fold}","400{number}","{name}","HUB",{30.5 + price},30,{price},0.5\n'
        for local, _, number, name, price in rows("isone", day)
    ]
    return head + "".join(lines) + f'"T","{len(lines)} lines"\n'


def spp(day):
    return "Interval,GMTIntervalEnd,BAA,Settlement Location,Pnode,LMP,MLC,MCC,MEC\n" + "".join(
        f"{local + HOUR:%m/%d/%Y %H:%M:%S},{utc + HOUR:%m/%d/%Y %H:%M:%S},SPP,{name},P{name},{30.5 + price},0.5,{price},30\n"
        for local, utc, _, name, price in rows("spp", day)
    )


def gridstatus(day, market):
    columns, cells = {
        "pjm": (
            "Location Id,Location Name,Location Type,LMP,Energy,Congestion,Loss",
            "{number},{name},HUB,99.5,30,{price},0",
        ),
        "ercot": ("Location,Location Type,SPP", "{name},Hub,{price}"),
    }.get(
        market,
        ("Location,Location Type,LMP,Energy,Congestion,Loss", "{name},Zone,99.5,30,{price},0"),
    )
    return f"Time,Interval Start,Interval End,Market,{columns}\n" + "".join(
        f"{local},{local},{local + HOUR},DAY_AHEAD_HOURLY,{cells.format(number=number, name=name, price=price)}\n"
        for local, _, number, name, price in rows(market, day)
    )


LAYOUTS = {
    "pjm": pjm,
    "miso": miso,
    "ercot": ercot,
    "caiso": caiso,
    "nyiso": nyiso,
    "isone": isone,
    "spp": spp,
}
