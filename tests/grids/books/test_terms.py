"""What a book says that is not read: terms of the contract, and prices under other names."""

import pytest

from grids import InputError, scenario
from grids.study import load_study
from tests.grids.books.support import desk_book, desk_trade, read


def pairs(text):
    return [tuple(pair.strip().split("=")) for pair in text.replace("\n", ";").split(";") if pair.strip()]


TERMS = pairs("""
    WINDOWSTART=0.5
    Obs Start=6M; Windw Strat=2027-06-23; Effective Date=03/04/2027; Strike Date=2027-01-15; Forward Start=Y
    End Date=2027-06-23; Maturity Date=2028-01-05; Last Fixing=2027-12-20
    Setlement Date=2027-12-28; Settlement Days=2
    Value Date=2027-12-28; payoff=csh; Pay-off Type=Asset
    Payout=15; Cash Amount=15; Digital=Yes; Asset or Nothing=TRUE; Div Amount=0.85
    Dividend (USD)=0.1; Ex-Date=2027-03-01; ExDivDate=2027-03-01; dividnd=0.01
    Style=American; Exercise Type=A; Barrier Style=European
    Barrier Type=American; Parisain Days=5; Averaging=arithmetic; Avg Start=2026-01-01; Asian=Y
    Cap=120; Floor Price=2; Max Return=20%; Quanto=Y; Quanto Ccy=EUR; Leverage=2; Gearing=150%; Participation=0.8
    Strike 2=110; K2=110; Upper Strike=110; Barrier 2=120; KO Level=130; KI Barrier=90; Coupon=1.74; Memory=True
    Autocall Trigger=100%; Barrier Shift=1%; Barrier Hit=Yes; Barrier Status=Knocked; Hit Date=2026-11-02
    Rebate Amount=2; Rebtae=2; Rebate Timing=deferred; KO/KI=KI; In or Out=In; upper_knock=in; Uper=120; knokc=in
    Observation=continuous; Fixing Frequency=weekly; Running Max=112; Min so far=95; Borrow=0.5%; Foreign Rate=2%
    Holiday Calendar=NYSE; Day Count Basis=ACT/360; Option Type=Asian; Structure=Up-and-In
    Product Code=KIKO; Description=Parisian down and out; Instrument=Cash-or-Nothing; Underlying 2=XYZ; modle=kou
    Activation Date=2027-03-01; Pmt Date=2027-12-28; Cpn=2; Amer/Euro=A; Call Level=105; H2=120; Days Outside=5
""")
NEUTRAL = pairs("""
    Window Start=; Window Start=n/a; Window Start=-; Window Start=2026-12-23; Start Date=03/04/2026; Window Start=0
    Barrier End=2027-12-23; Window End=1; Settlement Date=23/12/2027; Settlement Date=2026-06-03; Settlement Lag=0
    Pay Lag=T+0; Settlement=Cash; Settlement Type=Physical; Payoff=Vanilla; Payoff=Call; Payout=0.00; Quanto=No
    Parisian=FALSE; Averaging=None; Leverage=1; Participation=100%; Participation (%)=100; Ex-Date=2026-12-01
    Ex-Date=2028-03-01; Exercise=European; Exercise Type=E; KO/KI=KO; KO Level=90; Barrier Hit=N; Barrier Status=Live
    Observation=Discrete; Exercise Price=105; Structure=Down-and-Out Call; Fixing Time=16:00; Knock Out=Y
""")
BOOKKEEPING = pairs("""
    Desk=Asian exotics; Counterparty=Digital Bank; Counterparty Type=Asian bank; Trader=Kim; Book=BARRIERS; Owner=Al
    Currency=EUR; Underlying=ACME; Quantity=25000; Notional=1000000; Trade Date=2026-06-01; NPV=-251234.1
    Status=Live; State=Verified; Comments=window barrier? ask; Notes=see cap table; Buy/Sell=Sell; Portfolio=P1
    Premium=6.1; Premium Payment Date=2026-06-03; Settlement Currency=USD; Settlement Status=Pending; Strike Ccy=USD
    Date=2026-12-23; Long/Short=L; Memo=x; Strat=Vol; Exchange Rate=1.1; Div Curve=ACME; Settlement Amount=2500
    Market Cap=5bn; Average Price=6.2; Avg Cost=6.2; Multiplier=100; Contract Size=100; Delta=0.5; ISIN=XS1; Mode=auto
    Distance to Barrier=10%; % to barrier=10; KO Probability=0.4; Fixing Source=WMR; Vol Source=broker; Month End=Y
    Days to Maturity=365; Expiry Time=10:00; Expiry Cut=NY; Asset Class=Equity; Type=OTC; Trade Type=New; Strategy=Hedge
    Legal Entity=X; Exchange=XNYS; Initial Spot=97; Moneyness=0.95; Last Updated=2026-12-22; Capital=3; Rating=AA
    Participant=7; Version=2; Pay/Receive=Pay; Division=Markets; Description=ACME 1y call; Pricing Model=Local Vol
    expected=4.9; tolerance=1e-7; source=paper; why=edge; printed=4.91; Sales=Jo; Clearing House=LCH; Netting Set=N1
""")


@pytest.mark.parametrize(("header", "cell"), TERMS)
def test_a_term_that_is_not_understood_marks_its_row_alone(tmp_path, header, cell):
    book = desk_book(tmp_path, {header: cell}, {})
    assert [case.unread_terms for case in book.rows] == [(header,), ()]
    assert f"{header!r} (row 2)" in book.warnings[-1]


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        ({"Window Start": "2027-06-23"}, dict(monitoring_start=182 / 365)),
        ({"BarrierStartDate": "23/06/2027"}, dict(monitoring_start=182 / 365)),
        ({"Start Date": 46561}, dict(monitoring_start=182 / 365)),
        ({"Barrier End": "2027-06-23"}, dict(monitoring_end=182 / 365)),
        ({"Settlement Date": "2027-12-28"}, dict(settlement_lag=370 / 365 - 1)),
        ({"Pay Lag": "T+2"}, dict(settlement_lag=369 / 365 - 1)),  # over a weekend
        ({"Cash Dividends": "0.25:2.38"}, dict(cash_dividends="0.25:2.38")),
        ({"Dividends": "2027-06-23:0.85"}, dict(cash_dividends=[(182 / 365, 0.85)])),
        ({"Dividends": "0.85", "Ex-Date": "2027-06-23"}, dict(cash_dividends=[(182 / 365, 0.85)])),
        ({"Div Amount": "0.1", "Ex-Date": "2027-06-23"}, dict(cash_dividends=[(182 / 365, 0.1)])),
        ({"Cash Dividends": "2026-12-23:1 2028-01-03:1"}, {}),
        ({"proportional_dividends": "0.2:4%"}, dict(proportional_dividends="0.2:0.04")),
        ({"Exercise": "American"}, dict(exercise="american")),
        ({"Exercise Style": "bermudan"}, dict(exercise="bermudan")),
        ({"Product": "Parisian Down-and-Out", "Parisian": 5}, dict(parisian=5)),
        ({"Type": "Digital Call"}, dict(payoff="cash")),
        ({"Product": "Down-and-Out Digital", "Payoff": "asset"}, dict(payoff="asset")),
        (
            {"Product": "KIKO", "Barrier": None, "Lower": 90, "Upper": 120, "lower_knock": "KI", "upper_knock": "KO"},
            dict(upper=120, lower_knock="in", upper_knock="out"),
        ),
        ({"Product": "Geometric Asian", "Barrier": None}, dict(product="asian", lower=None, average="geometric")),
        (
            {"Product": "Phoenix Memory", "Call/Put": None, "Barrier": None, "Lower": 90, "Coupon": 2},
            dict(product="autocallable", right=None, coupon=2, memory=True),
        ),
    ],
)
def test_a_term_is_read_in_the_desks_words(tmp_path, cells, terms):
    [case] = desk_book(tmp_path, cells).rows
    assert (case.scenario, case.unread_terms) == (desk_trade(**terms), ())


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Product": "KIKO"}, "the row says kiko, but not how; add lower_knock or upper_knock"),
        ({"Product": "Parisian Down-and-Out"}, "the row says parisian, but not how"),
        ({"Product": "Asian", "Barrier": None, "Running Average": 99}, "fixings_so_far: missing"),
    ],
)
def test_a_word_without_its_terms_is_refused(tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        desk_book(tmp_path, cells)


@pytest.mark.parametrize(("header", "cell"), NEUTRAL + BOOKKEEPING)
def test_a_neutral_cell_or_a_bookkeeping_column_marks_nothing(tmp_path, header, cell):
    [case] = desk_book(tmp_path, {header: cell}).rows
    assert (case.scenario, case.unread_terms) == (desk_trade(), ())


def test_a_digital_is_read_and_a_row_that_the_first_release_opened_still_opens(tmp_path):
    cells = ("Cash-or-Nothing", "10"), ("asset", ""), ("Call", "0"), ("", "15"), ("cash", "lots")
    book = desk_book(tmp_path, *({"Payoff": payoff, "Payout": payout} for payoff, payout in cells))
    read = [(case.scenario.payoff, case.scenario.payout, case.unread_terms) for case in book.rows]
    assert read[:3] == [("cash", 10, ()), ("asset", 1, ()), ("vanilla", 1, ())]
    assert read[3:] == [("vanilla", 1, ("Payout",)), ("cash", 1, ("Payout",))]
    assert {"Payoff", "Payout"} <= set(book.carried) and book.rows[4].carried["Payout"] == "lots"


def test_a_word_that_is_understood_is_not_lost_beside_one_that_is_not(tmp_path):
    vanilla = {"Product": "European", "Barrier": "", "Monitoring": ""}
    book = desk_book(tmp_path, *(vanilla | {"Style": style} for style in ("OTC", "American", "European")))
    assert [case.unread_terms for case in book.rows] == [(), ("Style",), ()]


def test_a_start_is_not_known_to_be_past_without_a_valuation_date(tmp_path):
    cells = {"Valuation Date": None, "Expiry Date": None, "Expiry": 1, "Window Start": "2020-01-02"}
    assert desk_book(tmp_path, cells).rows[0].unread_terms == ("Window Start",)


def test_the_fix_that_the_warning_gives_works(tmp_path):
    cells = {"Window Start": "2027-06-23", 'Payoff "B"': "cash"}
    fix = desk_book(tmp_path, cells).warnings[-1].partition("set ")[2].partition(" under")[0]
    book = desk_book(tmp_path, cells, settings=fix)
    assert (book.rows[0].unread_terms, book.rows[0].carried, book.warnings) == ((), cells, [])


def test_any_header_can_be_mapped_or_ignored(tmp_path):
    content = "Sorte,Art,Kurs,Basis,Days Left,Zins (bp),Vola,Dividends,Our Val,Sens\n"
    content += "european,P,100,95,73,400,0.2,0.85,1.5,-0.3"
    names = {"Sorte": "product", "Art": "right", "kurs": "spot", "Basis": "strike", "Days Left": "expiry"}
    names |= {"Zins (bp)": "rate", "Vola": "vol", "Dividends": "ignore", "Our Val": "price_ours", "Sens": "delta_ours"}
    settings = "columns = {" + ", ".join(f'"{header}" = "{name}"' for header, name in names.items()) + "}"
    read(tmp_path, content, settings)
    study = tmp_path / "study.toml"
    study.write_text("greeks = true\n" + study.read_text())
    [case] = load_study(study).books[0].rows
    assert case.scenario == scenario(
        product="european", right="put", spot=100, strike=95, expiry=0.2, rate=0.04, vol=0.2
    )
    assert (case.challengers, case.carried) == ({"price_ours": 1.5, "delta_ours": -0.3}, {"Dividends": "0.85"})


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ('"Our Vall" = "price_ours"', "no column 'Our Vall'; did you mean 'Our Val'"),
        ('"Our Val" = "prise"', "'prise', which is not a field, a price or ignore; did you mean 'price'"),
        ('"Our Val" = "price"', "'Price' and 'Our Val' are both price"),
    ],
)
def test_a_bad_mapping_is_refused(tmp_path, mapping, message):
    with pytest.raises(InputError, match=message):
        desk_book(tmp_path, {"Our Val": 6}, settings=f"columns = {{ {mapping} }}")


@pytest.mark.parametrize("header", ["Premium", "Our Val", "Model Price", "Theo (USD)"])
def test_a_book_with_no_price_says_so_and_names_the_likely_column(tmp_path, header):
    cells = {"Price": None, "Value Date": "2026-12-23", "Premium Ccy": "EUR", "Quantity": 5, header: -6.5}
    notice = desk_book(tmp_path, cells).no_price_notice
    assert "none of your prices was checked" in notice
    assert f"{header!r} looks like one." in notice
    book = desk_book(tmp_path, cells, settings=notice.partition("set ")[2].partition(" under")[0])
    assert (book.no_price_notice, book.rows[0].challengers) == (None, {"price": -6.5})


def test_an_empty_price_column_is_no_price(tmp_path):
    assert "its price column is empty" in desk_book(tmp_path, {"Price": ""}).no_price_notice
    assert desk_book(tmp_path, {"Price": ""}, {}).no_price_notice is None
